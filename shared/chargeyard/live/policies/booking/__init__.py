"""Policies for reservations: who is accepted, and with which block?"""
