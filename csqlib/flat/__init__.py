"""The paper's flat stable manifold of a quadratic action, and the flow on it."""
