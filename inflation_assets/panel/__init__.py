"""Turn price quotes into a cleaned, weighted panel of price changes."""
