"""Which station should each vehicle on the road drive to?"""
