//! The page in Italian.

use super::words::Texts;

pub(super) const TEXTS: Texts = Texts {
    months: "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre \
             novembre dicembre",
    pay_in_cash: "Paga in contanti",
    any_amount: "Scegli tu l’importo.",
    least_amount: "Scegli tu l’importo: almeno {}.",
    deadline: "Da pagare entro:",
    barcode: "Codice a barre",
    qr_code: "Codice QR",
    how_to_pay: "Come pagare",
    step_link: "Inquadra il codice QR con il telefono, o usa il pulsante, per ottenere il \
                codice a barre.",
    step_button: "Usa il pulsante per ottenere il codice a barre.",
    step_store: "Vai in un punto vendita che accetta {}.",
    step_show: "Mostra il codice alla cassa, sul telefono o su carta.",
    step_type: "Chiedi alla cassa di digitare il codice.",
    step_pay: "Paga in contanti una sola volta e conserva la ricevuta. La conferma può \
               richiedere tempo.",
    get_barcode: "Ottieni il codice a barre",
    print: "Stampa",
    print_hint: "Questa vista non si aggiorna. Stampala dal menu del browser.",
    back: "Indietro",
    go_on: "Continua il pagamento",
    to_shop: "Torna al negozio",
    stay: "Resta su questa pagina",
    updates: "Questa pagina si aggiorna automaticamente.",
    leaving: "Tra poco tornerai al negozio.",
    close: "Puoi chiudere questa pagina e tornare al negozio.",
    payment_id: "ID del pagamento",
    help: "Serve aiuto?",
    goodbye: "Qui non c’è altro da fare",
    at_provider: (
        "In attesa di conferma",
        "Se hai completato il pagamento, l’esito apparirà qui a breve. Altrimenti puoi \
         continuare.",
    ),
    sms: (
        "Controlla il telefono",
        "Riceverai un SMS. Segui le istruzioni per confermare il pagamento.",
    ),
    processing: ("Pagamento in elaborazione", "Attendi e non pagare di nuovo."),
    at_till: (
        "La cassa ha ricevuto i contanti",
        "La conferma può richiedere alcuni minuti. Conserva la ricevuta e non pagare di \
         nuovo.",
    ),
    in_review: (
        "Pagamento in verifica",
        "Il negozio deve verificare l’importo pagato. Non pagare di nuovo.",
    ),
    overdue: ("Il termine di pagamento è scaduto", "Se hai già pagato, la conferma apparirà qui."),
    held: ("Pagamento autorizzato", "L’importo è riservato e il negozio completerà il pagamento."),
    paid: ("Pagamento ricevuto", "Grazie."),
    card_saved: ("Carta salvata", "Non è stato addebitato alcun importo."),
    failed: (
        "Pagamento non riuscito",
        "Il pagamento non è andato a buon fine. Puoi riprovare nel negozio.",
    ),
    canceled: (
        "Pagamento annullato",
        "Se hai già pagato, non pagare di nuovo e contatta il negozio. Altrimenti puoi avviare \
         lì un nuovo pagamento.",
    ),
    expired: (
        "Pagamento scaduto",
        "Non abbiamo ricevuto alcun pagamento in tempo. Se hai già pagato, non pagare di nuovo e \
         contatta il negozio. Altrimenti puoi avviare lì un nuovo pagamento.",
    ),
    reversed: (
        "Pagamento stornato",
        "Il denaro è stato restituito. In caso di dubbi, contatta il negozio.",
    ),
    not_found: (
        "Questo link non funziona",
        "Potrebbe essere scaduto o incompleto. Contatta il negozio per il tuo ordine.",
    ),
    unavailable: (
        "Un momento, per favore",
        "Al momento non possiamo mostrare il pagamento e riproveremo automaticamente. Non \
         pagare di nuovo.",
    ),
};
