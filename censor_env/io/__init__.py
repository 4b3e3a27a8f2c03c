"""Users' own files and units, turned into the keywords of a `Scenario`."""
