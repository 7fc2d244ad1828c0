"""Metrics, classical baselines, comparisons and reports."""
