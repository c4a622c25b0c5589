//! The page in Spanish.

use super::words::Texts;

pub(super) const TEXTS: Texts = Texts {
    months: "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre \
             diciembre",
    pay_in_cash: "Pagar en efectivo",
    any_amount: "Usted elige el importe.",
    least_amount: "Usted elige el importe: al menos {}.",
    deadline: "Fecha límite de pago:",
    barcode: "Código de barras",
    qr_code: "Código QR",
    how_to_pay: "Cómo pagar",
    step_link: "Escanee el código QR con su móvil, o use el botón, para obtener su código de \
                barras.",
    step_button: "Use el botón para obtener su código de barras.",
    step_store: "Vaya a un establecimiento que acepte {}.",
    step_show: "Muestre el código en caja, en el móvil o en papel.",
    step_type: "Pida en caja que introduzcan el código a mano.",
    step_pay: "Pague en efectivo una sola vez y guarde el recibo. La confirmación puede tardar.",
    get_barcode: "Obtener el código de barras",
    print: "Imprimir",
    print_hint: "Esta vista no se actualiza. Imprímala desde el menú de su navegador.",
    back: "Volver",
    go_on: "Continuar con el pago",
    to_shop: "Volver a la tienda",
    stay: "Permanecer en esta página",
    updates: "Esta página se actualiza automáticamente.",
    leaving: "En un momento volverá a la tienda.",
    close: "Puede cerrar esta página y volver a la tienda.",
    payment_id: "ID del pago",
    help: "¿Necesita ayuda?",
    goodbye: "No queda nada por hacer aquí",
    at_provider: (
        "Esperando la confirmación",
        "Si ha terminado de pagar, el resultado aparecerá aquí en breve. Si no, puede \
         continuar.",
    ),
    sms: ("Revise su móvil", "Recibirá un SMS. Siga sus instrucciones para confirmar el pago."),
    processing: ("Procesando su pago", "Espere, por favor, y no vuelva a pagar."),
    at_till: (
        "La caja ha recibido su efectivo",
        "La confirmación puede tardar unos minutos. Guarde el recibo y no vuelva a pagar.",
    ),
    in_review: (
        "Su pago se está revisando",
        "La tienda debe comprobar el importe pagado. No vuelva a pagar.",
    ),
    overdue: ("El plazo de pago ha terminado", "Si ya ha pagado, la confirmación aparecerá aquí."),
    held: ("Pago autorizado", "El importe está reservado y la tienda completará el pago."),
    paid: ("Pago recibido", "Gracias."),
    card_saved: ("Tarjeta guardada", "No se ha cobrado nada."),
    failed: (
        "Pago no realizado",
        "El pago no se ha completado. Puede volver a intentarlo en la tienda.",
    ),
    canceled: (
        "Pago cancelado",
        "Si ya ha pagado, no vuelva a pagar y consulte a la tienda. Si no, puede iniciar allí un \
         nuevo pago.",
    ),
    expired: (
        "Pago caducado",
        "No hemos recibido ningún pago a tiempo. Si ya ha pagado, no vuelva a pagar y consulte a \
         la tienda. Si no, puede iniciar allí un nuevo pago.",
    ),
    reversed: ("Pago revertido", "El dinero se ha devuelto. Si tiene dudas, consulte a la tienda."),
    not_found: (
        "Este enlace no funciona",
        "Puede que haya caducado o esté incompleto. Consulte a la tienda sobre su pedido.",
    ),
    unavailable: (
        "Un momento, por favor",
        "Ahora no podemos mostrar su pago y lo intentaremos de nuevo automáticamente. No \
         vuelva a pagar.",
    ),
};
