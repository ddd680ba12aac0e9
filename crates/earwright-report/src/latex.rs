//! A table as LaTeX, in which users' text stays text.

use serde_json::Value;

use crate::Table;
use crate::text::one_line;

impl Table {
    /// A `tabular` of all its columns, which needs no package.
    pub fn to_latex(&self) -> String {
        let side = |column: usize| {
            if self.rows.iter().any(|row| row.get(column).is_some_and(Value::is_number)) { 'r' } else { 'l' }
        };
        let line = |cells: Vec<String>| cells.join(" & ") + " \\\\\n";
        let header = line(self.columns.iter().map(|name| escaped(&name.replace('_', " "))).collect());
        let body: String = self.rows.iter().map(|row| line(row.iter().map(cell).collect())).collect();
        let sides: String = (0..self.columns.len().max(1)).map(side).collect();
        format!("\\begin{{tabular}}{{{sides}}}\n\\hline\n{header}\\hline\n{body}\\hline\n\\end{{tabular}}\n")
    }
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => "--".into(),
        Value::String(text) => escaped(text),
        Value::Number(number) => match number.as_f64().filter(|_| number.is_f64()) {
            Some(real) => rounded(real),
            None => number.to_string().replace('-', "$-$"),
        },
        other => escaped(&other.to_string()),
    }
}

/// Two decimals, or as many as two figures need.
fn rounded(number: f64) -> String {
    match number.abs() {
        0.0 | 0.1.. => format!("{number:.2}").replace('-', "$-$"),
        0.01.. => format!("{number:.3}").replace('-', "$-$"),
        0.001.. => format!("{number:.4}").replace('-', "$-$"),
        _ => format!("${}}}$", format!("{number:.1e}").replace('e', "\\times10^{")),
    }
}

fn escaped(text: &str) -> String {
    let (mut latex, mut previous) = (String::new(), ' ');
    for sign in one_line(text).chars() {
        match sign {
            '#' | '$' | '%' | '&' | '_' | '{' | '}' => latex.extend(['\\', sign]),
            '\\' => latex += "\\textbackslash{}",
            '^' => latex += "\\textasciicircum{}",
            '~' => latex += "\\textasciitilde{}",
            '<' => latex += "\\textless{}",
            '>' => latex += "\\textgreater{}",
            '|' => latex += "\\textbar{}",
            '`' => latex += "\\textasciigrave{}",
            '"' => latex += "\\texttt{\\char34}",
            // After the `\\` that ends a row, these would be its arguments.
            '[' | '*' => latex.extend(['{', sign, '}']),
            // Two of these would join into a dash or a quotation mark.
            '-' | '\'' | ',' if sign == previous => latex.extend(['{', '}', sign]),
            _ => latex.push(sign),
        }
        previous = sign;
    }
    latex
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn markup_stays_text() {
        assert_eq!(escaped("\\input{a_b}%\n\n&$#"), r"\textbackslash{}input\{a\_b\}\%  \&\$\#");
        assert_eq!(escaped("[1]*a--b^^5c"), r"{[}1]{*}a-{}-b\textasciicircum{}\textasciicircum{}5c");
    }

    #[test]
    fn numbers_are_rounded_and_flush_right() {
        let records = [
            json!({"system": "a_1", "p_value": 0.00012, "gain": -1.234}),
            json!({"system": "b", "p_value": 0.0456}),
        ];
        let table = Table::of_records(&records.map(|record| record.as_object().unwrap().clone()));
        let lines = [
            r"\begin{tabular}{lrr}",
            r"\hline",
            r"system & p value & gain \\",
            r"\hline",
            r"a\_1 & $1.2\times10^{-4}$ & $-$1.23 \\",
            r"b & 0.046 & -- \\",
            r"\hline",
            r"\end{tabular}",
        ];
        assert!(table.to_latex().lines().eq(lines), "{}", table.to_latex());
    }
}
