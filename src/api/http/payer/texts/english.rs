//! The page in English.

use super::words::Texts;

pub(super) const TEXTS: Texts = Texts {
    months: "January February March April May June July August September October November \
             December",
    pay_in_cash: "Pay in cash",
    any_amount: "You choose the amount.",
    least_amount: "You choose the amount: at least {}.",
    deadline: "Pay by",
    barcode: "Barcode",
    qr_code: "QR code",
    how_to_pay: "How to pay",
    step_link: "Scan the QR code with your phone, or use the button, to get your barcode.",
    step_button: "Use the button to get your barcode.",
    step_store: "Go to a store that accepts {}.",
    step_show: "Show the code at the till, on your phone or on paper.",
    step_type: "Ask the cashier to type in the code.",
    step_pay: "Pay in cash only once, and keep the receipt. The confirmation can take some time.",
    get_barcode: "Get the barcode",
    print: "Print",
    print_hint: "This view does not update. Print it from your browser’s menu.",
    back: "Back",
    go_on: "Continue the payment",
    to_shop: "Back to the shop",
    stay: "Stay on this page",
    updates: "This page updates automatically.",
    leaving: "You will be taken back to the shop in a moment.",
    close: "You can close this page and go back to the shop.",
    payment_id: "Payment ID",
    help: "Need help?",
    goodbye: "Nothing more to do here",
    at_provider: (
        "Waiting for confirmation",
        "If you have finished paying, the result will appear here shortly. If not, you can \
         continue.",
    ),
    sms: (
        "Check your phone",
        "You will get a text message. Follow its instructions to confirm the payment.",
    ),
    processing: ("Processing your payment", "Please wait, and do not pay again."),
    at_till: (
        "The till has your cash",
        "The confirmation can take a few minutes. Keep the receipt, and do not pay again.",
    ),
    in_review: (
        "Your payment is being checked",
        "The shop must check the amount that you paid. Do not pay again.",
    ),
    overdue: (
        "The time to pay is over",
        "If you have already paid, the confirmation will appear here.",
    ),
    held: ("Payment approved", "The amount is reserved, and the shop will complete the payment."),
    paid: ("Payment received", "Thank you."),
    card_saved: ("Card saved", "Nothing was charged."),
    failed: ("Payment failed", "The payment did not go through. You can try again at the shop."),
    canceled: (
        "Payment canceled",
        "If you have already paid, do not pay again, and ask the shop. Otherwise you can start a \
         new payment there.",
    ),
    expired: (
        "Payment expired",
        "No payment has reached us in time. If you have already paid, do not pay again, and ask \
         the shop. Otherwise you can start a new payment there.",
    ),
    reversed: (
        "Payment reversed",
        "The money was returned. Ask the shop if you did not expect that.",
    ),
    not_found: (
        "This link does not work",
        "It may have expired, or be incomplete. Ask the shop about your order.",
    ),
    unavailable: (
        "One moment, please",
        "We cannot show your payment just now, and will try again automatically. Do not pay \
         again.",
    ),
};
