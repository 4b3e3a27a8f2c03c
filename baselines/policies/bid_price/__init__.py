"""`bid-price`: send when the importance beats the sum of the marginal values along the route."""
