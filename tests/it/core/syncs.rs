//! `kill -9` spares the system's cache, so only the system calls show that a write reached the disk.

use crate::harness::*;

/// A service on sled whose `calls` are written to the file `trace`.
async fn traced(calls: &str) -> Rig {
    let mut rig = Rig::stopped().await;
    rig.configure("store = 'store'");
    let mut strace = std::process::Command::new("strace");
    strace.args(["-D", "-f", "-y", "-s", "4096", "-e", calls, "-o"]);
    strace.args([rig.path("trace"), env!("CARGO_BIN_EXE_tillway").into()]);
    strace.args(["serve", "--config"]).arg(rig.path("tillway.toml"));
    rig.start_as(strace).await;
    rig
}

#[tokio::test]
#[ignore = "needs strace"]
async fn sleds_file_is_made_synchronous() {
    let rig = traced("ioctl").await;
    let is_asked_for = async || {
        let trace = std::fs::read_to_string(rig.path("trace")).unwrap();
        trace.contains("/store/db>, FS_IOC_SETFLAGS, [FS_SYNC_FL").then_some(())
    };
    eventually("the flag is set", is_asked_for).await;
}

#[tokio::test]
#[ignore = "needs strace"]
async fn a_real_sync_comes_before_each_provider_call_reply_and_acknowledgement() {
    let rig = traced("write,writev,sendto,fdatasync").await;
    let payment = rig.create(cash(1000)).await;
    rig.post(&format!("paysafecash/payments/{}/pay", payment.provider_payment_id), json!({})).await;
    rig.refund(&payment, Some(100)).await.unwrap();

    let id = &payment.id[4..];
    let syncs_journal = std::cell::RefCell::new(std::collections::BTreeMap::new());
    let step = |line: &str| match line {
        _ if line.contains("fdatasync") => {
            // A call that another thread interrupts takes two lines, and only the first names its file.
            let thread = line.split(' ').next().unwrap().to_owned();
            if line.contains("fdatasync(") {
                syncs_journal.borrow_mut().insert(thread.clone(), line.contains("/journal-"));
            }
            (line.ends_with("= 0") && syncs_journal.borrow().get(&thread) == Some(&true))
                .then_some("sync")
        }
        _ if line.contains("/journal-") => Some("write"),
        _ if !line.contains("socket:") => None,
        _ if line.contains("HTTP/1.1 200") => Some("200"),
        _ if line.contains("POST /") => Some("call"),
        _ => line.contains(&format!("pmt_{id}")).then_some("reply"),
    };
    let has_all_replies = async || {
        let trace = std::fs::read_to_string(rig.path("trace")).unwrap();
        let steps = trace.lines().skip_while(|line| !line.contains(id)).filter_map(step);
        let steps = Vec::from_iter(steps).join(" ");
        (steps.matches("reply").count() == 2).then_some(steps)
    };
    let steps = eventually("the trace is written", has_all_replies).await;
    // On a slow machine a poll adds commits of its own.
    let between = Vec::from_iter(steps.split("write sync").map(str::trim));
    assert_eq!(between[0], "", "{steps}");
    let sent = Vec::from_iter(between.into_iter().filter(|step| !step.is_empty()));
    // The payment and its barcode, the notification, and the refund.
    assert_eq!(sent, ["call", "call", "reply", "200", "call", "reply"], "{steps}");
}
