from tests.core.ways_in import way_in

__all__ = ["way_in"]
