//! The sandbox's control API.

use super::{Action, Payment, PaymentExt, Rig, Value, eventually, json};

impl Rig {
    pub(crate) fn control_url(&self, path: &str) -> String {
        format!("http://{}/control/{path}", self.sandbox)
    }

    pub(crate) async fn post(&self, path: &str, body: Value) -> Value {
        let reply = self.http.post(self.control_url(path)).json(&body).send().await.unwrap();
        let (status, body) = (reply.status(), reply.json().await.unwrap());
        assert_eq!(status, 200, "{path}: {body}");
        body
    }

    pub(crate) async fn read(&self, path: &str) -> Value {
        self.http.get(self.control_url(path)).send().await.unwrap().json().await.unwrap()
    }

    /// Acts as the payer or the till, and returns the payment once the notification is answered.
    pub(crate) async fn act(&self, payment: &Payment, action: &str) -> Payment {
        self.act_with(payment, action, json!({})).await
    }

    pub(crate) async fn act_with(
        &self,
        payment: &Payment,
        action: &str,
        details: Value,
    ) -> Payment {
        let (account, id) = (&payment.account, &payment.provider_payment_id);
        self.post(&format!("{account}/payments/{id}/{action}"), details).await;
        self.get(payment).await
    }

    /// Opens a link and pays an amount. Returns the provider's id for that attempt.
    pub(crate) async fn pay_link(&self, payment: &Payment, minor_units: i64) -> String {
        let Action::Link(link) = payment.action() else { panic!("not a link: {payment:?}") };
        let details = json!({ "url": link.url, "minor_units": minor_units });
        let attempt = self.post("paysafecash/links", details).await;
        let id = attempt["provider_payment_id"].as_str().unwrap();
        self.post(&format!("paysafecash/payments/{id}/pay"), json!({})).await;
        id.to_owned()
    }

    pub(crate) async fn fault(&self, fault: Value) {
        self.post("faults", fault).await;
    }

    /// A fault for the next call that is named as a method and a part of the path.
    pub(crate) async fn fail(&self, kind: &str, call: &str) {
        let (method, path) = call.split_once(' ').unwrap();
        self.fault(json!({ "kind": kind, "method": method, "path": path })).await;
    }

    pub(crate) async fn drop_notifications(&self) {
        self.fault(json!({ "kind": "drop_notification", "count": 1000 })).await;
    }

    pub(crate) async fn clear_faults(&self) {
        self.http.delete(self.control_url("faults")).send().await.unwrap();
    }

    /// Waits until every fault has struck.
    pub(crate) async fn faults_struck(&self) {
        let is_spent = async || (self.read("faults").await == json!([])).then_some(());
        eventually("the faults strike", is_spent).await;
    }

    /// The sandbox's time, in seconds since the epoch.
    pub(crate) async fn now(&self) -> u64 {
        let now: jiff::Timestamp =
            self.read("clock").await["now"].as_str().unwrap().parse().unwrap();
        now.as_second().unsigned_abs()
    }

    pub(crate) async fn advance(&self, seconds: u64) {
        self.post("clock", json!({ "seconds": seconds })).await;
    }

    /// The payments that the providers have.
    pub(crate) async fn orders(&self) -> Vec<Value> {
        self.read("ledger").await["payments"].as_array().unwrap().clone()
    }

    /// Every movement of money, as in `payment 1000`.
    pub(crate) async fn movements(&self) -> Vec<String> {
        let ledger = self.read("ledger").await;
        let line =
            |moved: &Value| format!("{} {}", moved["kind"].as_str().unwrap(), moved["minor_units"]);
        ledger["movements"].as_array().unwrap().iter().map(line).collect()
    }

    /// The newest notification that a simulator made, as VerifyNotification takes it.
    pub(crate) async fn last_notification(&self) -> super::v1::VerifyNotificationRequest {
        let all = self.read("notifications").await;
        let last = all.as_array().unwrap().last().unwrap();
        let text = |name: &str| last[name].as_str().unwrap().to_owned();
        super::v1::VerifyNotificationRequest {
            account: text("account"),
            method: text("method"),
            query: text("url").split_once('?').unwrap_or_default().1.to_owned(),
            headers: serde_json::from_value(last["headers"].clone()).unwrap(),
            body: text("body").into(),
            verify_only: false,
        }
    }
}
