//! Tests of the payment rules, one file for each subject. `tests/mutants/run` checks that they notice
//! a broken rule.

mod absence;
mod admission;
mod any_order;
mod cash;
mod chargebacks;
mod decisions;
mod differences;
mod limits;
mod line_chargebacks;
mod line_identity;
mod line_refunds;
mod lines;
mod money;
mod movements;
mod operation_decisions;
mod operations;
mod overruling;
mod overturns;
mod review;
mod round_trips;
mod statuses;
mod steps;
mod testing;

use testing::*;

use super::admission::{AdmissionError, Overlaps};
use super::chargeback::{Announcement, AnnouncementKind, Chargeback};
use super::discrepancy::DiscrepancyKind::{self, OnlyAtProvider, OnlyInTillway, OtherAmount};
use super::evidence::{Ending, Evidence, OperationResult, Overturn, PaidAmount, TransactionUpdate};
use super::failure::{Failure, FailureCode};
use super::method::Method;
use super::money::Money;
use super::movement::{MovementKind, MovementSource};
use super::payment::OperationKind::{self, Cancel, Capture, Refund};
use super::payment::{CaptureMode, DisputeState, NextAction, Operation, OperationState, Status};
use super::report_line::{KnownLine, LineKind, LineState, ReportLine};
use super::resolution::{Resolution, ResolutionOutcome};
use super::resolving::ResolveError;
use super::review_item::ReviewReason::{self, *};
use super::state::PaymentState;
use super::time::Timestamp;
