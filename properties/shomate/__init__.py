"""The Shomate package: ideal gases and pure condensed species."""
