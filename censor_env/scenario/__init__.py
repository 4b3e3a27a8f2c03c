"""What a network is: its routes, batteries, costs and traffic, checked once and saved as TOML."""
