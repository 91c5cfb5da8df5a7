"""A simulated economy that publishes its data in the ONS's layouts."""
