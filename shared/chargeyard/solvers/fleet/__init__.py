"""Which vehicle drives which trip, and when does it charge?"""
