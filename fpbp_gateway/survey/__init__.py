"""Calibration and evaluation from recorded walks."""
