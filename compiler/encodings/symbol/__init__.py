"""The symbol preconditioner in any dimension, by arithmetic on logarithms."""
