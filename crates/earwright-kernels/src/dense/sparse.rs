//! A sparse matrix times a vector, in `f64`, for matrices whose rows fall into groups that use much the same columns.

/// This many rows share a list of columns, and fill a vector.
pub(super) const BLOCK: usize = 8;
/// This many blocks are summed side by side, so that no sum waits for the last.
const TOGETHER: usize = 4;
/// The rows are filled up to a multiple of this.
pub(super) const GROUP_ROWS: usize = TOGETHER * BLOCK;

/// A matrix's values, as [`Pattern::values`] lays them out.
pub(super) type Values = [[[f32; BLOCK]; TOGETHER]];

/// Where a matrix's entries lie. Its product comes in an order of its own.
#[derive(Clone, Debug)]
pub(super) struct Pattern {
    /// `[rows]`: the place of each in the product.
    pub row_places: Vec<u32>,
    /// For each group of rows, where its steps end.
    ends: Vec<usize>,
    /// `[steps]`: the column that each of a group's blocks takes.
    columns: Vec<[u32; TOGETHER]>,
    /// `[entries]`: the place of each among the values.
    entry_places: Vec<u32>,
}

impl Pattern {
    /// Of a square matrix of that `size`, whose `entries` are different `(row, column)`.
    pub fn new(size: usize, entries: &[(usize, usize)]) -> Self {
        let mut of_row = vec![Vec::new(); size];
        entries.iter().for_each(|&(row, column)| of_row[row].push(column));
        let mut blocks: Vec<(Vec<usize>, Vec<usize>)> = Vec::new();
        for rows in alike_together(&of_row).chunks(BLOCK) {
            let mut columns = Vec::from_iter(rows.iter().flat_map(|&row| of_row[row].iter().copied()));
            columns.sort_unstable();
            columns.dedup();
            blocks.push((rows.into(), columns));
        }
        // A group takes as many steps as its longest block.
        blocks.sort_by_key(|(_, columns)| std::cmp::Reverse(columns.len()));

        let (mut row_places, mut ends, mut columns) = (vec![0; size], Vec::new(), Vec::new());
        for (number, (rows, _)) in blocks.iter().enumerate() {
            (number * BLOCK..).zip(rows).for_each(|(place, &row)| row_places[row] = place as u32);
        }
        for group in blocks.chunks(TOGETHER) {
            let column = |block: usize, step: usize| Some(*group.get(block)?.1.get(step)? as u32);
            let steps = 0..group[0].1.len();
            columns.extend(steps.map(|step| std::array::from_fn(|block| column(block, step).unwrap_or(0))));
            ends.push(columns.len());
        }
        let entry_place = |&(row, column): &(usize, usize)| {
            let place = row_places[row] as usize;
            let first_step = (place / GROUP_ROWS).checked_sub(1).map_or(0, |group| ends[group]);
            let step = first_step + blocks[place / BLOCK].1.partition_point(|&own| own < column);
            (step * GROUP_ROWS + place % GROUP_ROWS) as u32
        };
        Self { entry_places: entries.iter().map(entry_place).collect(), row_places, ends, columns }
    }

    /// Lets it take a vector that has each column at its entry of `places`.
    pub fn move_columns(&mut self, places: &[u32]) {
        self.columns.as_flattened_mut().iter_mut().for_each(|column| *column = places[*column as usize]);
    }

    /// The length of a product.
    pub fn width(&self) -> usize {
        self.ends.len() * GROUP_ROWS
    }

    /// From the value of each entry.
    pub fn values(&self, by_entry: impl Iterator<Item = f32>) -> Box<Values> {
        let mut values = vec![[[0.0; BLOCK]; TOGETHER]; self.columns.len()];
        for (&place, value) in self.entry_places.iter().zip(by_entry) {
            values.as_flattened_mut().as_flattened_mut()[place as usize] = value;
        }
        values.into()
    }

    /// Each entry's own among `sums` that [`Self::add_outer_product`] made.
    pub fn by_entry(&self, sums: &[f64]) -> impl Iterator<Item = f64> {
        self.entry_places.iter().map(|&place| sums[place as usize])
    }

    /// How many `sums` [`Self::add_outer_product`] takes.
    pub fn places(&self) -> usize {
        self.columns.len() * GROUP_ROWS
    }

    /// Writes the matrix of these `values` times `vector` as `product` `[width]`.
    #[inline(always)]
    pub fn multiply(&self, values: &Values, vector: &[f64], product: &mut [f64]) {
        let mut start = 0;
        for (&end, own) in self.ends.iter().zip(product.as_chunks_mut::<GROUP_ROWS>().0) {
            let mut sums = [[0.0; BLOCK]; TOGETHER];
            for (values, columns) in values[start..end].iter().zip(&self.columns[start..end]) {
                for block in 0..TOGETHER {
                    let factor = vector[columns[block] as usize];
                    for lane in 0..BLOCK {
                        sums[block][lane] += factor * f64::from(values[block][lane]);
                    }
                }
            }
            own.copy_from_slice(sums.as_flattened());
            start = end;
        }
    }

    /// Adds to each entry's place in `sums` its row's value in `left`, which is laid out as a product, times its column's in
    /// `right`.
    #[inline(always)]
    pub fn add_outer_product(&self, left: &[f64], right: &[f64], sums: &mut [f64]) {
        let (mut start, sums) = (0, sums.as_chunks_mut::<GROUP_ROWS>().0);
        for (&end, left) in self.ends.iter().zip(left.as_chunks::<GROUP_ROWS>().0) {
            for (sums, columns) in sums[start..end].iter_mut().zip(&self.columns[start..end]) {
                for block in 0..TOGETHER {
                    let factor = right[columns[block] as usize];
                    for lane in block * BLOCK..(block + 1) * BLOCK {
                        sums[lane] += factor * left[lane];
                    }
                }
            }
            start = end;
        }
    }
}

/// The rows, given by their columns, in an order in which each block's rows add few columns to each other's.
///
/// A block starts with the longest row that is left, and then takes the one that shares the most with it, less what it adds.
fn alike_together(of_row: &[Vec<usize>]) -> Vec<usize> {
    let mut of_column = vec![Vec::new(); of_row.len()];
    for (row, columns) in of_row.iter().enumerate() {
        columns.iter().for_each(|&column| of_column[column].push(row));
    }
    let mut by_length = Vec::from_iter(0..of_row.len());
    by_length.sort_by_key(|&row| std::cmp::Reverse(of_row[row].len()));
    let (mut order, mut longest, mut shortest) = (Vec::new(), by_length.iter(), by_length.iter().rev());
    let (mut is_placed, mut shared) = (vec![false; of_row.len()], vec![0_isize; of_row.len()]);
    // For each column, the last block that has it.
    let (mut takers, mut near) = (vec![usize::MAX; of_row.len()], Vec::<usize>::new());
    while order.len() < of_row.len() {
        let next = if order.len() % BLOCK == 0 {
            near.drain(..).for_each(|row| shared[row] = 0);
            longest.find(|&&row| !is_placed[row])
        } else {
            let merit = |row: &&usize| 2 * shared[**row] - of_row[**row].len() as isize;
            let best = near.iter().filter(|&&row| !is_placed[row]).max_by_key(merit);
            best.or_else(|| shortest.find(|&&row| !is_placed[row]))
        };
        let (row, block) = (*next.expect("a row is left"), order.len() / BLOCK);
        is_placed[row] = true;
        order.push(row);
        for &column in &of_row[row] {
            if std::mem::replace(&mut takers[column], block) != block {
                for &other in &of_column[column] {
                    near.extend((shared[other] == 0).then_some(other));
                    shared[other] += 1;
                }
            }
        }
    }
    order
}
