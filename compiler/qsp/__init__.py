"""Polynomials and phase factors for quantum signal processing."""
