"""The steps of a build: what each one reads, when it is stale, and what it stores."""
