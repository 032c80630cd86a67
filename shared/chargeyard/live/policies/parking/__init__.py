"""Policies for a car park: who gets how much power now?"""
