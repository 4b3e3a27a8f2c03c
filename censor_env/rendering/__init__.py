"""A network as text, as a picture or as the frames of an episode."""
