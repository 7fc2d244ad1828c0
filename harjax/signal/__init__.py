"""Preprocessing steps, fitted on training windows only and saved with the model."""
