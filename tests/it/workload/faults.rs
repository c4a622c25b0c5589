//! Injects one of the sandbox's faults at random.

use std::sync::atomic::Ordering;

use rand::prelude::*;

use super::run::Run;
use crate::harness::json;

/// One fault is injected for about this many operations.
pub(crate) const OPERATIONS_A_FAULT: u64 = 8;

const IN_CALLS: [&str; 8] = [
    "lose_request",
    "lose_reply",
    "hang",
    "server_error",
    "garbage",
    "notify_before_reply",
    "terse_reply",
    "loose_types",
];
const IN_NOTIFICATIONS: [&str; 3] =
    ["drop_notification", "double_notification", "reorder_notifications"];
const CALLS_THAT_CHANGE: [&str; 18] = [
    "POST /v1/payments/",
    "POST /refunds",
    "POST /capture",
    "DELETE /",
    "POST /sale",
    "POST /preauth",
    "POST /return",
    "POST /v1/transaction",
    "PUT /reserve",
    "PUT /confirm",
    "PUT /finalize",
    "POST /pay365",
    "POST /generator",
    "POST /payment_methods",
    "POST /payment_intents",
    "POST /confirm",
    "POST /cancel",
    "POST /checkout",
];
const STRIPE_QUIRKS: [&str; 4] = ["saved_500", "saved_500_undone", "rate_limited", "key_in_use"];

/// `timeout_seconds` is the accounts' own. About half of the hangs last longer than that.
pub(crate) async fn inject(run: &Run, random: &mut StdRng, timeout_seconds: u32) {
    if random.random_ratio(1, 80) && !run.holds_skips.load(Ordering::Relaxed) {
        run.journal().count_fault("clock skip");
        return run.skip(random.random_range(60..1200)).await;
    }
    if random.random_ratio(1, 25) {
        let name = STRIPE_QUIRKS.choose(random).unwrap();
        let fault = json!({ "kind": "quirk", "account": "stripe", "name": name, "method": "POST" });
        run.post("faults", fault).await;
        return run.journal().count_fault(name);
    }
    let kind = *match random.random_range(0..100) {
        0..60 => IN_CALLS.choose(random).unwrap(),
        60..88 => IN_NOTIFICATIONS.choose(random).unwrap(),
        88..99 => &"store_error",
        _ => &"crash",
    };
    let seconds = random.random_range(1..2 * timeout_seconds);
    let after = random.random_range(0..3);
    // The empty path lets a fault hit the requests for reports too.
    let mut fault = json!({ "kind": kind, "seconds": seconds, "after": after, "path": "" });
    if matches!(kind, "hang" | "server_error" | "garbage" | "store_error" | "crash") {
        fault["applied"] = random.random_bool(0.5).into();
    }
    if kind == "store_error" {
        fault["count"] = random.random_range(1..4).into();
    }
    // A provider that answers oddly does so for more than one call.
    if matches!(kind, "terse_reply" | "loose_types") {
        fault["count"] = random.random_range(1..6).into();
    }
    // Most calls are polls, so most faults are aimed at the calls that change something.
    if IN_CALLS.contains(&kind) && random.random_bool(0.7) {
        let (method, path) = CALLS_THAT_CHANGE.choose(random).unwrap().split_once(' ').unwrap();
        fault["method"] = method.into();
        fault["path"] = path.into();
    }
    // Faults for rare calls pile up, until the sandbox takes no more.
    if run.post("faults", fault).await.is_none() {
        run.clear_faults().await;
    }
    run.journal().count_fault(kind);
}
