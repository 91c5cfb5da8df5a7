"""Boosted trees: stock XGBoost, and a kernel that gives the same forecasts. See docs/tree-kernel.md."""
