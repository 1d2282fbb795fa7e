"""The linear systems of Newton's steps: bordered matrices, and the Krylov methods for them."""
