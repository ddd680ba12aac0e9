mod compare;
mod conventions;
mod errata_biem;
mod errata_hernando;
mod finite_differences;
mod fixture;
mod golden;
mod preconditions;
