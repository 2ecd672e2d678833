//! Combinational circuits in the ASCII AIGER format.

use super::{MAX_WIRES, complain};
use crate::support::error::Error;
use crate::support::source::Source;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;

/// Twice a wire's number, plus 1 if it is negated. Wire 0 is false.
pub type Literal = u64;

pub struct Circuit<'a> {
    pub header: &'a str,
    pub inputs: Vec<Literal>,
    pub outputs: Vec<Literal>,
    /// An AND gate's output and inputs. Each comes after the gates that it reads.
    pub gates: Vec<[Literal; 3]>,
}

fn numbers<T: std::str::FromStr>(line: &str) -> Option<Vec<T>> {
    line.split_whitespace().map(|word| word.parse().ok()).collect()
}

pub fn parse(source: &Source) -> Result<Circuit<'_>, Error> {
    let mut lines = source.text().lines().map(str::trim).filter(|line| !line.is_empty());
    let header = lines.next().unwrap_or(&source.text()[..0]);
    let wrong = |line, message: &str| complain(source, line, message);
    let (wires, inputs, outputs, gates) =
        match header.strip_prefix("aag").and_then(numbers::<usize>).as_deref() {
            Some(&[wires, inputs, 0, outputs, gates, ref rest @ ..])
                if rest.iter().all(|&count| count == 0) =>
            {
                (wires, inputs, outputs, gates)
            }
            Some([_, _, _, _, _, ..]) => {
                return Err(wrong(header, "latches and properties are not supported"));
            }
            _ => {
                return Err(wrong(
                    header,
                    "expected `aag WIRES INPUTS 0 OUTPUTS GATES`, the header of ASCII AIGER",
                ));
            }
        };
    if inputs.saturating_add(gates) > MAX_WIRES {
        return Err(wrong(
            header,
            &format!("this passes the limit of {MAX_WIRES} inputs and gates"),
        ));
    }
    let mut section =
        |count: usize, width: usize, what: &str| -> Result<Vec<(&str, Vec<Literal>)>, Error> {
            let row = |_| {
                let line = lines.next().ok_or_else(|| {
                    wrong(header, &format!("the file ends where {what} should be"))
                })?;
                match numbers::<Literal>(line).filter(|row| row.len() == width) {
                    Some(row) if row.iter().all(|literal| literal / 2 <= wires as u64) => {
                        Ok((line, row))
                    }
                    Some(_) => Err(wrong(line, &format!("the header declares only {wires} wires"))),
                    None => Err(wrong(line, &format!("expected {what}"))),
                }
            };
            (0..count).map(row).collect()
        };
    let (inputs, outputs) =
        (section(inputs, 1, "an input's literal")?, section(outputs, 1, "an output's literal")?);
    let gates = section(gates, 3, "a gate's three literals")?;
    if let Some(line) = lines.next().filter(|line| !line.starts_with(['i', 'o', 'c'])) {
        return Err(wrong(line, "the header declares fewer lines than this"));
    }

    let (mut graph, mut nodes) =
        (DiGraph::<Option<usize>, ()>::new(), FxHashMap::<Literal, NodeIndex>::default());
    nodes.insert(0, graph.add_node(None));
    for (gate, (line, row)) in inputs.iter().map(|it| (None, it)).chain((0..).map(Some).zip(&gates))
    {
        if row[0] % 2 == 1 || nodes.insert(row[0] / 2, graph.add_node(gate)).is_some() {
            return Err(wrong(line, "this must be an even literal that is not yet defined"));
        }
    }
    for (line, row) in outputs.iter().chain(&gates) {
        let known: Option<Vec<_>> = row.iter().map(|literal| nodes.get(&(literal / 2))).collect();
        let known = known
            .ok_or_else(|| wrong(line, "this uses a wire that is neither an input nor a gate"))?;
        known[1..].iter().for_each(|&&operand| _ = graph.add_edge(operand, *known[0], ()));
    }
    let order = petgraph::algo::toposort(&graph, None).map_err(|cycle| {
        wrong(graph[cycle.node_id()].map_or(header, |gate| gates[gate].0), "the gates form a cycle")
    })?;
    let literals = |rows: &[(&str, Vec<Literal>)]| rows.iter().map(|(_, row)| row[0]).collect();
    let gates =
        order.into_iter().filter_map(|node| gates[graph[node]?].1[..].try_into().ok()).collect();
    Ok(Circuit { header, inputs: literals(&inputs), outputs: literals(&outputs), gates })
}
