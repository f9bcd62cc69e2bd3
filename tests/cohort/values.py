"""The one look inside a cohort that its tests need."""


def attribute_values(cohort, name):
    """Return an attribute as subjects x regions. The public interface shows only its bins."""
    return cohort._sample.store.attribute(name)
