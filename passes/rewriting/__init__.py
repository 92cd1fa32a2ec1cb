"""What passes share: walks, effects and small rewrites."""
