from tests.pricing.conftest import solver

__all__ = ["solver"]
