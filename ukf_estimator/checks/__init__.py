"""Checks of each sensor: its noise, mount, clock and Doppler. They watch the tracks and never change them."""
