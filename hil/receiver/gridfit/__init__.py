"""The paper's fit: projection, the matrix G, and non-negative least squares."""
