"""Models from files: any network of reactions between nucleosome states."""
