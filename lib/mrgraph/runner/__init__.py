"""The iteration loop and the back ends that it drives."""
