"""The fluid model, in which every epoch costs and earns its mean. Policies and bounds both build on it."""
