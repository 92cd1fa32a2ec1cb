"""The registry and the manager of passes, and checks that a pass is right."""
