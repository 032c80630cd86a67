"""The planner service, with its Celery worker and the beat that plans every night."""
