"""The Gymnasium environments, and what they show."""
