//! The payer's page, as a browser without JavaScript gets it. `tests/browser` has the rest.

mod languages;
mod links;
mod load;
mod returns;
mod settings;
mod stages;

use reqwest::header::HeaderMap;
use url::Url;

use crate::harness::*;

const SUCCESS_URL: &str = "https://shop.example/done?order=7";
const FAILURE_URL: &str = "https://shop.example/retry";

/// One response. No redirect is followed.
#[derive(Debug)]
struct Page {
    url: Url,
    status: u16,
    headers: HeaderMap,
    html: String,
}

impl Page {
    async fn of(request: reqwest::RequestBuilder) -> Self {
        let reply = request.send().await.unwrap();
        let url = reply.url().clone();
        let status = reply.status().as_u16();
        let headers = reply.headers().clone();
        Self { url, status, headers, html: reply.text().await.unwrap() }
    }

    fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    fn between(&self, start: &str, end: &str) -> Option<&str> {
        self.html.split_once(start)?.1.split(end).next()
    }

    fn stage(&self) -> &str {
        self.between("<body data-stage=\"", "\"").unwrap_or_else(|| panic!("no page: {self:?}"))
    }

    fn amount(&self) -> Option<&str> {
        self.between("amount\">", "<")
    }

    /// The value of the refresh that a browser without JavaScript obeys.
    fn refresh(&self) -> Option<&str> {
        self.between("<noscript><meta http-equiv=\"refresh\" content=\"", "\"")
    }

    fn leaves_for(&self) -> Option<&str> {
        Some(self.refresh()?.split_once("; url=")?.1)
    }

    /// Where a redirect with this status leads.
    fn redirect(&self, status: u16) -> String {
        assert_eq!(self.status, status, "{self:?}");
        self.url.join(self.header("location")).unwrap().into()
    }
}

async fn load(rig: &Rig, url: &str) -> Page {
    Page::of(rig.http.get(url)).await
}

async fn page(rig: &Rig, payment: &Payment) -> Page {
    load(rig, &payment.payer_url).await
}

fn returning_to(
    success: &str,
    failure: &str,
    request: v1::CreatePaymentRequest,
) -> v1::CreatePaymentRequest {
    let return_urls = Some(v1::ReturnUrls { success: success.into(), failure: failure.into() });
    v1::CreatePaymentRequest { return_urls, ..request }
}

fn returning(request: v1::CreatePaymentRequest) -> v1::CreatePaymentRequest {
    returning_to(SUCCESS_URL, FAILURE_URL, request)
}

fn card_form(minor_units: i64) -> v1::CreatePaymentRequest {
    by_payer(minor_units, Method::CardForm(v1::CardForm::default()))
}
