//! The page in French.

use super::words::Texts;

pub(super) const TEXTS: Texts = Texts {
    months: "janvier février mars avril mai juin juillet août septembre octobre novembre \
             décembre",
    pay_in_cash: "Payer en espèces",
    any_amount: "Vous choisissez le montant.",
    least_amount: "Vous choisissez le montant\u{a0}: au moins {}.",
    deadline: "À payer avant le",
    barcode: "Code-barres",
    qr_code: "Code QR",
    how_to_pay: "Comment payer",
    step_link: "Scannez le code QR avec votre téléphone, ou utilisez le bouton, pour obtenir \
                votre code-barres.",
    step_button: "Utilisez le bouton pour obtenir votre code-barres.",
    step_store: "Rendez-vous dans un point de vente qui accepte {}.",
    step_show: "Présentez le code en caisse, sur votre téléphone ou sur papier.",
    step_type: "Demandez en caisse que le code soit saisi à la main.",
    step_pay: "Payez en espèces une seule fois et conservez le reçu. La confirmation peut \
               prendre du temps.",
    get_barcode: "Obtenir le code-barres",
    print: "Imprimer",
    print_hint: "Cette vue ne s’actualise pas. Imprimez-la depuis le menu de votre \
                 navigateur.",
    back: "Retour",
    go_on: "Poursuivre le paiement",
    to_shop: "Retour à la boutique",
    stay: "Rester sur cette page",
    updates: "Cette page s’actualise automatiquement.",
    leaving: "Vous allez retourner à la boutique dans un instant.",
    close: "Vous pouvez fermer cette page et retourner à la boutique.",
    payment_id: "Identifiant du paiement",
    help: "Besoin d’aide\u{a0}?",
    goodbye: "Plus rien à faire ici",
    at_provider: (
        "En attente de confirmation",
        "Si vous avez terminé le paiement, le résultat s’affichera ici sous peu. Sinon, vous \
         pouvez le poursuivre.",
    ),
    sms: (
        "Consultez votre téléphone",
        "Vous allez recevoir un SMS. Suivez ses instructions pour confirmer le paiement.",
    ),
    processing: (
        "Paiement en cours de traitement",
        "Veuillez patienter et ne pas payer à nouveau.",
    ),
    at_till: (
        "La caisse a reçu vos espèces",
        "La confirmation peut prendre quelques minutes. Conservez le reçu et ne payez pas à \
         nouveau.",
    ),
    in_review: (
        "Paiement en cours de vérification",
        "La boutique doit vérifier le montant payé. Ne payez pas à nouveau.",
    ),
    overdue: (
        "Le délai de paiement est écoulé",
        "Si vous avez déjà payé, la confirmation s’affichera ici.",
    ),
    held: ("Paiement autorisé", "Le montant est réservé et la boutique finalisera le paiement."),
    paid: ("Paiement reçu", "Merci."),
    card_saved: ("Carte enregistrée", "Aucun montant n’a été débité."),
    failed: (
        "Échec du paiement",
        "Le paiement n’a pas abouti. Vous pouvez réessayer dans la boutique.",
    ),
    canceled: (
        "Paiement annulé",
        "Si vous avez déjà payé, ne payez pas à nouveau et contactez la boutique. Sinon, vous \
         pouvez y lancer un nouveau paiement.",
    ),
    expired: (
        "Paiement expiré",
        "Aucun paiement ne nous est parvenu à temps. Si vous avez déjà payé, ne payez pas à \
         nouveau et contactez la boutique. Sinon, vous pouvez y lancer un nouveau paiement.",
    ),
    reversed: (
        "Paiement restitué",
        "L’argent a été rendu. Contactez la boutique en cas de question.",
    ),
    not_found: (
        "Ce lien ne fonctionne pas",
        "Il a peut-être expiré ou est incomplet. Contactez la boutique au sujet de votre \
         commande.",
    ),
    unavailable: (
        "Un instant, s’il vous plaît",
        "Nous ne pouvons pas afficher votre paiement pour le moment et allons réessayer \
         automatiquement. Ne payez pas à nouveau.",
    ),
};
