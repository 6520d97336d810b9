"""What is wrong with a model: degrees of freedom, conditioning, and why a solve failed."""
