"""An agent: in lock-step rounds as its own process, or live inside yours."""
