"""Inputs, plant sections and results that several ready flowsheets share."""
