"""Dagster assets, jobs and sensors. No other package imports Dagster."""

import warnings

import dagster as dg

# Single-run backfills and multi-partition mappings are in beta, and the design rests on them.
warnings.filterwarnings("ignore", category=dg.BetaWarning)
