"""Estimation of links whose known symbols arrive on top of one another."""
