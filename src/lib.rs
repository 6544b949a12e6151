//! A cache for programs in which many owners share one memory budget.
