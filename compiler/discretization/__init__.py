"""From a continuous problem to its flux form on a grid."""
