"""The Celery worker. It holds a job's lease, while a process of its own solves the problem.

However the solver behaves, then, the lease is renewed, the limits on time and memory hold, and a
crash has a reason.
"""
