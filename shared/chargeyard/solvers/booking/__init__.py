"""Which reservations are accepted, on which charger, as one block at which rate?"""
