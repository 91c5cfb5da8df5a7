"""Dagster assets, jobs and sensors. No other package imports Dagster."""
