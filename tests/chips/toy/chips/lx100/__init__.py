"""The LX100, a made-up chip that shows what a new one needs."""
