//! The lines of the result table.

/// One line of the table.
#[derive(Default, serde::Serialize)]
pub(crate) struct Row {
    pub(crate) name: &'static str,
    pub(crate) value: f64,
    pub(crate) unit: &'static str,
    pub(crate) baseline: Option<f64>,
    pub(crate) ratio: Option<f64>,
    pub(crate) p99_ms: Option<f64>,
    pub(crate) cpu_us: Option<f64>,
    pub(crate) baseline_cpu_us: Option<f64>,
}

pub(crate) fn print_header() {
    println!(
        "{:22}{:>9}{:>14}{:>7}{:>9}{:>8}{:>12}",
        "name", "tillway", "baseline", "ratio", "p99 ms", "CPU µs", "baseline's"
    );
}

impl Row {
    pub(crate) fn plain(name: &'static str, value: f64, unit: &'static str) -> Self {
        Self { name, value, unit, ..Self::default() }
    }

    pub(crate) fn against(self, baseline: f64) -> Self {
        Self { baseline: Some(baseline), ratio: Some(self.value / baseline), ..self }
    }

    pub(crate) fn print(&self, as_json: bool) {
        let cell = |value: Option<f64>, decimals: usize| {
            value.map(|value| format!("{value:.decimals$}")).unwrap_or_default()
        };
        let decimals = if self.value < 100.0 { 2 } else { 0 };
        if as_json {
            println!("{}", serde_json::json!(self));
        } else {
            let value = cell(Some(self.value), decimals);
            let baseline = cell(self.baseline, decimals);
            println!(
                "{:22}{value:>9} {:4}{baseline:>9}{:>7}{:>9}{:>8}{:>12}",
                self.name,
                self.unit,
                cell(self.ratio, 2),
                cell(self.p99_ms, 1),
                cell(self.cpu_us, 0),
                cell(self.baseline_cpu_us, 0),
            );
        }
    }
}
