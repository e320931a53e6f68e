"""Estimates for the slots that no reading gave."""
