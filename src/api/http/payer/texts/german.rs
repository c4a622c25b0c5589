//! The page in German.

use super::words::Texts;

pub(super) const TEXTS: Texts = Texts {
    months: "Januar Februar März April Mai Juni Juli August September Oktober November \
             Dezember",
    pay_in_cash: "Bar bezahlen",
    any_amount: "Sie wählen den Betrag.",
    least_amount: "Sie wählen den Betrag: mindestens {}.",
    deadline: "Zahlbar bis",
    barcode: "Barcode",
    qr_code: "QR-Code",
    how_to_pay: "So bezahlen Sie",
    step_link: "Scannen Sie den QR-Code mit dem Handy oder nutzen Sie die Schaltfläche, um \
                Ihren Barcode zu erhalten.",
    step_button: "Nutzen Sie die Schaltfläche, um Ihren Barcode zu erhalten.",
    step_store: "Gehen Sie zu einer Verkaufsstelle, die {} annimmt.",
    step_show: "Zeigen Sie den Code an der Kasse, auf dem Handy oder auf Papier.",
    step_type: "Lassen Sie den Code an der Kasse eintippen.",
    step_pay: "Bezahlen Sie nur einmal bar und bewahren Sie den Beleg auf. Die Bestätigung kann \
               etwas dauern.",
    get_barcode: "Barcode abrufen",
    print: "Drucken",
    print_hint: "Diese Ansicht wird nicht aktualisiert. Drucken Sie sie über das Menü Ihres \
                 Browsers.",
    back: "Zurück",
    go_on: "Zahlung fortsetzen",
    to_shop: "Zurück zum Shop",
    stay: "Auf dieser Seite bleiben",
    updates: "Diese Seite wird automatisch aktualisiert.",
    leaving: "Sie werden gleich zum Shop weitergeleitet.",
    close: "Sie können diese Seite schließen und zum Shop zurückkehren.",
    payment_id: "Zahlungs-ID",
    help: "Brauchen Sie Hilfe?",
    goodbye: "Hier ist nichts mehr zu tun",
    at_provider: (
        "Warten auf Bestätigung",
        "Wenn Sie die Zahlung abgeschlossen haben, erscheint das Ergebnis gleich hier. \
         Andernfalls können Sie sie fortsetzen.",
    ),
    sms: (
        "Sehen Sie auf Ihr Handy",
        "Sie erhalten eine SMS. Folgen Sie den Anweisungen darin, um die Zahlung zu \
         bestätigen.",
    ),
    processing: ("Ihre Zahlung wird bearbeitet", "Bitte warten Sie und zahlen Sie nicht erneut."),
    at_till: (
        "Die Kasse hat Ihr Geld erhalten",
        "Die Bestätigung kann einige Minuten dauern. Bewahren Sie den Beleg auf und zahlen \
         Sie nicht erneut.",
    ),
    in_review: (
        "Ihre Zahlung wird geprüft",
        "Der Shop muss den gezahlten Betrag prüfen. Zahlen Sie nicht erneut.",
    ),
    overdue: (
        "Die Zahlungsfrist ist abgelaufen",
        "Wenn Sie bereits bezahlt haben, erscheint die Bestätigung hier.",
    ),
    held: ("Zahlung genehmigt", "Der Betrag ist reserviert. Der Shop schließt die Zahlung ab."),
    paid: ("Zahlung erhalten", "Vielen Dank."),
    card_saved: ("Karte gespeichert", "Es wurde nichts abgebucht."),
    failed: (
        "Zahlung fehlgeschlagen",
        "Die Zahlung wurde nicht ausgeführt. Sie können es im Shop erneut versuchen.",
    ),
    canceled: (
        "Zahlung abgebrochen",
        "Wenn Sie bereits bezahlt haben, zahlen Sie nicht erneut und wenden Sie sich an den \
         Shop. Andernfalls können Sie dort eine neue Zahlung starten.",
    ),
    expired: (
        "Zahlung abgelaufen",
        "Bei uns ist keine Zahlung rechtzeitig eingegangen. Wenn Sie bereits bezahlt haben, \
         zahlen Sie nicht erneut und wenden Sie sich an den Shop. Andernfalls können Sie dort \
         eine neue Zahlung starten.",
    ),
    reversed: (
        "Zahlung rückgängig gemacht",
        "Das Geld wurde zurückgegeben. Wenden Sie sich bei Fragen an den Shop.",
    ),
    not_found: (
        "Dieser Link funktioniert nicht",
        "Er ist vielleicht abgelaufen oder unvollständig. Fragen Sie den Shop nach Ihrer \
         Bestellung.",
    ),
    unavailable: (
        "Einen Moment, bitte",
        "Wir können Ihre Zahlung gerade nicht anzeigen und versuchen es automatisch erneut. \
         Zahlen Sie nicht noch einmal.",
    ),
};
