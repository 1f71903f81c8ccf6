"""Machines that each have closed times of their own."""
