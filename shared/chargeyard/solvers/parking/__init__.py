"""Who gets how much power, and when?"""
