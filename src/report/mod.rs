//! A snapshot as text for people and for programs, or as a picture.

mod answer;
#[cfg(feature = "cli")]
mod axis;
#[cfg(feature = "cli")]
pub(crate) mod comparison;
mod csv;
#[cfg(feature = "cli")]
mod diff;
mod document;
#[cfg(feature = "cli")]
pub(crate) mod file;
mod grid;
#[cfg(feature = "cli")]
mod inspection;
mod json;
mod library;
mod markdown;
mod metrics;
#[cfg(feature = "cli")]
mod plot;
mod servers;
mod text;
mod why;

pub(crate) use answer::{around, least};
#[cfg(feature = "cli")]
pub(crate) use axis::Axis;
pub(crate) use csv::csv;
#[cfg(feature = "cli")]
pub(crate) use diff::Diff;
#[cfg(feature = "cli")]
pub(crate) use document::{Document, Section};
pub(crate) use grid::Grid;
#[cfg(feature = "cli")]
pub(crate) use inspection::inspection;
pub(crate) use json::json;
pub(crate) use metrics::metrics;
#[cfg(feature = "cli")]
pub(crate) use plot::{Picture, plot, plot_diff};
pub(crate) use servers::servers;
pub(crate) use text::full;
#[cfg(feature = "cli")]
pub(crate) use text::short;
#[cfg(feature = "cli")]
pub(crate) use why::{Explanation, FamilyOrder};
