use super::*;

const INFINITY: f64 = f64::INFINITY;

#[track_caller]
fn read(text: &str) -> Mps {
    with_file(text, read_mps).unwrap_or_else(|error| panic!("{text}: {error}"))
}

#[test]
fn fixed_and_free_forms_give_the_same_program() {
    let clean = read(MPS);
    assert_eq!(
        (&*clean.name, &clean.cost[..], clean.constant, clean.maximize),
        ("SMALL", &[1.5, -2.0][..], 7.0, false)
    );
    assert_eq!(dense(&Rows::Sparse(clean.rows.clone())), [[1.0, 0.0], [0.0, 0.5], [2.0, 1.0]]);
    assert_eq!(clean.row_bounds, [(1.5, 4.0), (0.0, INFINITY), (3.0, 3.0)]);
    assert_eq!(clean.bounds, [(0.0, 8.0), (-INFINITY, INFINITY)]);
    let free: String =
        MPS.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join("\t") + "\n").collect();
    for text in [
        free.replace("B\t", "RHS\t").replace("X\t", "NAME\t"),
        free,
        MPS.replace("TOP", "T P").replace("LIMIT", "LI IT"),
        MPS.replace("    B ", "      ").replace("LIMIT", "     "),
        MPS.replace("ROWS", "* remark\n\nrows").replace("2.5", "2.5 $ wide"),
        MPS.replace(".\n", "\n").replace(". ", " ").replace('.', ","),
        format!("Our small program\n{MPS}"),
    ] {
        assert_eq!(Mps { notes: Vec::new(), ..read(&text) }, clean, "{text}");
    }
    for sense in ["OBJSENSE\n    MAX\nROWS", "OBJSENSE MAXIMIZE\nROWS"] {
        assert_eq!(read(&MPS.replace("ROWS", sense)), Mps { maximize: true, ..clean.clone() });
    }
}

#[test]
fn ranges_and_bounds_follow_the_conventions() {
    for (range, row, expected) in [
        ("TOP -1", 0, (3.0, 4.0)),
        ("FLOOR -2", 1, (0.0, 2.0)),
        ("SUM 2", 2, (3.0, 5.0)),
        ("SUM -2", 2, (1.0, 3.0)),
    ] {
        assert_eq!(read(&MPS.replace("TOP                2.5", range)).row_bounds[row], expected);
    }
    for (bound, expected) in [
        ("LO LIMIT Y -1", (-1.0, INFINITY)),
        ("FX LIMIT Y 2", (2.0, 2.0)),
        ("FR LIMIT Y 0", (-INFINITY, INFINITY)),
        ("PL LIMIT Y", (0.0, INFINITY)),
        ("UP LIMIT Y 1e30", (0.0, INFINITY)),
        ("LO LIMIT Y -Inf", (-INFINITY, INFINITY)),
        ("UP LIMIT Y -3", (-INFINITY, -3.0)),
        ("UP LIMIT Y -3\n LO LIMIT Y -5", (-5.0, -3.0)),
    ] {
        assert_eq!(read(&MPS.replace("MI LIMIT     Y", bound)).bounds[1], expected, "{bound}");
    }
    let extras = read(&MPS.replace(" G  FLOOR", " N  FLOOR").replace("B         SUM", "C         SUM"));
    assert_eq!(extras.row_bounds, [(1.5, 4.0), (0.0, 0.0)]);
    noted(&extras.notes, "left out: \"FLOOR\"");
    noted(&extras.notes, "not: \"C\"");
}

#[test]
fn faults_are_placed_and_integers_are_refused() {
    for (old, new, expected) in [
        ("COLUMNS\n", "COLUMNS\n M 'MARKER' 'INTORG'\n", ":8:4: this marker starts integer variables"),
        (" MI ", " BV ", "only continuous"),
        ("ENDATA", "QUADOBJ\n X X 1\nENDATA", "more than a linear program"),
        ("ENDATA\n", "", "without ENDATA"),
        ("X         SUM", "X         SUN", ":9:15: there is no row \"SUN\""),
        ("X         SUM", "X         TOP", ":9:15: the column \"X\" has a value in the row \"TOP\" already"),
        ("1.5", "NaN", ":8:34: \"NaN\" marks a missing value"),
        ("X                   8.", "X", "missing"),
        ("SUM                 3.", "SUM", ":14:"),
        ("MI LIMIT     Y", "LO LIMIT     X  9", "no number lies within the bounds of \"X\""),
        (" G ", " Q ", ":5:2: \"Q\" is no kind of row"),
    ] {
        refused(with_file(MPS.replace(old, new), read_mps), &[expected]);
    }
    refused(with_file(CSV, read_mps), &["not an MPS file"]);
}
