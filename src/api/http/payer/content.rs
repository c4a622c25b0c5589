//! What the page says at each stage of a payment.

use super::code::{self, Code};
use super::document::{Content, Frame, Next, escape};
use super::formats;
use super::texts::{Message, Texts};
use crate::domain::payer_stage::PayerStage;
use crate::engine::payments::visits::Visit;

/// Without JavaScript, a page loads again after so many seconds. The first is for a result that is
/// due any moment, and the second for one that may take days.
const SHORT_PAUSE: u32 = 3;
const LONG_PAUSE: u32 = 15;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum View {
    Main,
    /// The payer has asked to go to the provider.
    Open,
    /// The payer has come back from the provider, and is not sent there again without asking.
    Returned,
    /// It neither loads again, which would close a print dialog, nor goes on to the shop.
    Still,
}

impl View {
    /// Any other query is ignored, since mail programs and trackers add their own.
    pub(super) fn of_query(query: &str) -> Self {
        match query {
            "open" => Self::Open,
            "returned" => Self::Returned,
            "still" => Self::Still,
            _ => Self::Main,
        }
    }
}

/// A page that is about no payment.
#[derive(Clone, Copy)]
pub(super) enum Notice {
    NotFound,
    Unavailable,
    Goodbye,
}

pub(super) fn of_notice(notice: Notice, frame: Frame<'_>) -> Content {
    let texts = frame.texts();
    let (stage, (title, explanation), next) = match notice {
        Notice::NotFound => ("not-found", texts.not_found, Next::Stay),
        Notice::Unavailable => ("unavailable", texts.unavailable, Next::Retry),
        Notice::Goodbye => ("goodbye", (texts.goodbye, texts.close), Next::Stay),
    };
    Content { stage, title, body: paragraph(explanation), modules: 0, next }
}

/// It changes whenever the page does.
pub(super) fn state_of(visit: &Visit) -> String {
    format!("{}.{}.{}", visit.stage.name(), visit.version, u8::from(visit.is_slow))
}

pub(super) fn of_visit(visit: &Visit, view: View, frame: Frame<'_>) -> Content {
    let texts = frame.texts();
    let (title, explanation) = message(&visit.stage, texts);
    let code = match &visit.stage {
        PayerStage::Barcode(barcode) => Some(code::with_text(barcode, texts)),
        PayerStage::Link(url) => Some(code::of_link(url, texts)),
        _ => None,
    };
    let details = match &code {
        Some(code) => deadline(visit, frame) + &code.markup + &instructions(visit, code, texts),
        None if visit.stage == PayerStage::Sms => deadline(visit, frame),
        None => String::new(),
    };
    let body = format!(
        "{}{}{details}{}<p class=\"id\">{} <span translate=\"no\">{}</span></p>",
        amount(visit, frame),
        paragraph(explanation),
        actions(visit, view, texts),
        texts.payment_id,
        visit.id,
    );
    let modules = code.map_or(0, |code| code.modules);
    Content { stage: visit.stage.name(), title, body, modules, next: next(visit, view) }
}

fn message(stage: &PayerStage, texts: &Texts) -> Message {
    match stage {
        PayerStage::Barcode(_) | PayerStage::Link(_) => (texts.pay_in_cash, ""),
        PayerStage::Redirect(_) | PayerStage::ProviderHtml(_) => texts.at_provider,
        PayerStage::Sms => texts.sms,
        PayerStage::Processing => texts.processing,
        PayerStage::AtTill => texts.at_till,
        PayerStage::InReview => texts.in_review,
        PayerStage::Overdue => texts.overdue,
        PayerStage::Held => texts.held,
        PayerStage::Paid => texts.paid,
        PayerStage::CardSaved => texts.card_saved,
        PayerStage::Failed => texts.failed,
        PayerStage::Canceled => texts.canceled,
        PayerStage::Expired => texts.expired,
        PayerStage::Reversed => texts.reversed,
    }
}

fn next(visit: &Visit, view: View) -> Next {
    let watch = |seconds| Next::Watch { state: state_of(visit), seconds };
    match &visit.stage {
        _ if view == View::Still => Next::Stay,
        stage if stage.result().is_some() => visit.shop_url.clone().map_or(Next::Stay, Next::Leave),
        PayerStage::Barcode(_)
        | PayerStage::Link(_)
        | PayerStage::InReview
        | PayerStage::Overdue => watch(LONG_PAUSE),
        _ => watch(SHORT_PAUSE),
    }
}

fn amount(visit: &Visit, frame: Frame<'_>) -> String {
    let texts = frame.texts();
    let amount = formats::amount(visit.amount, frame.language);
    let is_payable = matches!(visit.stage, PayerStage::Link(_));
    match (visit.is_amount_open, visit.amount.minor()) {
        // Another amount has arrived, and this one would look like a receipt for it.
        _ if visit.stage == PayerStage::InReview => String::new(),
        // The payment only saves a card.
        (false, 0) => String::new(),
        (false, _) => format!("<p class=\"amount\">{amount}</p>"),
        (true, _) if !is_payable => String::new(),
        (true, 0) => format!("<p class=\"open-amount\">{}</p>", texts.any_amount),
        (true, _) => {
            format!("<p class=\"open-amount\">{}</p>", texts.least_amount.replace("{}", &amount))
        }
    }
}

fn deadline(visit: &Visit, frame: Frame<'_>) -> String {
    let Some(time) = visit.deadline else { return String::new() };
    format!(
        "<p class=\"deadline\">{} <time datetime=\"{time}\">{}</time></p>",
        frame.texts().deadline,
        formats::time(time, &frame.shop.time_zone, frame.language),
    )
}

fn instructions(visit: &Visit, code: &Code, texts: &Texts) -> String {
    let is_drawn = code.modules > 0;
    let find_store = visit.provider.map(|name| {
        let (initial, rest) = name.split_at_checked(1).unwrap_or_default();
        texts.step_store.replace("{}", &(initial.to_uppercase() + rest))
    });
    let (first, at_till) = match visit.stage {
        PayerStage::Link(_) if is_drawn => (Some(texts.step_link), texts.step_show),
        PayerStage::Link(_) => (Some(texts.step_button), texts.step_show),
        _ if is_drawn => (None, texts.step_show),
        _ => (None, texts.step_type),
    };
    let steps = [first, find_store.as_deref(), Some(at_till), Some(texts.step_pay)];
    let steps: String = steps.iter().flatten().map(|step| format!("<li>{step}</li>")).collect();
    format!("<h2>{}</h2><ol>{steps}</ol>", texts.how_to_pay)
}

fn actions(visit: &Visit, view: View, texts: &Texts) -> String {
    let link = |attributes: &str, label: &str| format!("<a {attributes}>{label}</a>");
    let to_shop = |class: &str| {
        let attributes = |url| format!("id=\"shop\" class=\"{class}\" href=\"{}\"", escape(url));
        visit.shop_url.as_ref().map(|url| link(&attributes(url.as_str()), texts.to_shop))
    };
    let print = match view {
        View::Still => link("class=\"button\" href=\"?\"", texts.back),
        _ => link("id=\"print\" class=\"button\" href=\"?still\"", texts.print),
    };
    let mut note = match view {
        View::Still => texts.print_hint,
        _ => texts.updates,
    };
    let buttons = match &visit.stage {
        PayerStage::Barcode(_) => print,
        // The provider's page leads nowhere afterwards, so ours stays open to show the result.
        PayerStage::Link(_) => {
            link("class=\"button main\" href=\"?open\" target=\"_blank\"", texts.get_barcode)
                + &print
        }
        PayerStage::Redirect(_) | PayerStage::ProviderHtml(_) => {
            link("class=\"button\" href=\"?open\"", texts.go_on)
                + &to_shop("button").unwrap_or_default()
        }
        // These may last for days, so the payer needs a way out.
        PayerStage::InReview | PayerStage::Overdue | PayerStage::AtTill => {
            to_shop("button").unwrap_or_default()
        }
        PayerStage::Processing if view == View::Returned || visit.is_slow => {
            to_shop("button").unwrap_or_default()
        }
        stage if stage.result().is_none() => String::new(),
        _ => {
            let is_leaving = visit.shop_url.is_some() && view != View::Still;
            note = if is_leaving { texts.leaving } else { texts.close };
            let stay = is_leaving.then(|| link("class=\"button\" href=\"?still\"", texts.stay));
            to_shop("button main").unwrap_or_default() + &stay.unwrap_or_default()
        }
    };
    format!("<div class=\"actions\">{buttons}</div><p class=\"note\">{note}</p>")
}

fn paragraph(text: &str) -> String {
    if text.is_empty() { String::new() } else { format!("<p>{text}</p>") }
}
