use super::*;

#[track_caller]
fn gives(text: impl AsRef<[u8]>, keys: Value, rows: &[&[f64]], labels: &[f64]) -> Dataset {
    let shown = String::from_utf8_lossy(text.as_ref()).into_owned();
    let data = dataset(text, keys).unwrap_or_else(|error| panic!("{shown:?}: {error}"));
    assert_eq!(dense(&data.rows), rows, "{shown:?}");
    assert_eq!(data.labels, labels, "{shown:?}");
    data
}

const ROWS: [&[f64]; 3] = [&[1.5, -2.0], &[0.0, 3.25], &[4.0, 0.001]];

#[test]
fn tables_in_every_dialect_give_the_same_rows() {
    let semicolons = CSV.replace(',', ";").replace('.', ",");
    for text in [
        CSV.to_owned(),
        CSV.replace("x1,x2,kind\n", ""),
        CSV.replace(',', "\t"),
        CSV.replace(',', " , "),
        CSV.replace(',', "   "),
        CSV.replace(',', "|"),
        CSV.replace(',', ";"),
        CSV.replace('\n', ",,\n"),
        CSV.replace('\n', "\n\n,,\n"),
        CSV.replace("tea", "tea # green").replace("x1,", "# made up\n% by us\nx1,"),
        CSV.replace("-2", "−2").replace("1e-3", "1.0D-03"),
        CSV.replace("x1,x2", "\"length,\nin \"\"cm\"\"\",x2"),
        CSV.lines().map(|line| format!(",{line}\n")).collect(),
        CSV.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\",\"").replace('.', ","))).collect(),
        format!("Drinks of 2024\nExported by,me\n\n{CSV}"),
        format!("Drinks of 2024\n{}", CSV.replace("x1,x2,kind\n", "")),
        format!("2024 results\n{}", CSV.replace(',', " ")),
        format!("sep=;\n{semicolons}"),
        format!("Drinks;;\n;;\n{semicolons}"),
        semicolons.replace(';', "\t"),
        semicolons.replace(';', " "),
        ",x1,x2,kind\n0,1.5,-2,café\n1,0,3.25,tea\n2,4,1e-3,café\n".into(),
        "\"x1\" \"x2\" \"kind\"\n\"1\" 1.5 -2 \"café\"\n\"2\" 0 3.25 \"tea\"\n\"3\" 4 1e-3 \"café\"\n".into(),
    ] {
        assert_eq!(gives(text, json!({}), &ROWS, &[0.0, 1.0, 0.0]).label_names, ["café", "tea"]);
    }
}

#[test]
fn whatever_is_passed_over_is_noted() {
    let data = dataset(format!("Drinks\n{CSV}#9,9,tea\n"), json!({})).unwrap();
    noted(&data.notes, "line 1 (\"Drinks\") is skipped as a title");
    noted(&data.notes, "line 2 (\"x1 x2 kind\") is read as the header");
    noted(&data.notes, "the last at line 6");
    noted(&dataset("id,x,y\n1,5,0\n2,6,1\n", json!({})).unwrap().notes, "\"id\" is used as a feature");
    noted(&dataset("label,x,z\n1,5,0\n0,6,1\n", json!({})).unwrap().notes, "set \"label\": \"label\"");
    noted(&dataset("1,234;0\n", json!({})).unwrap().notes, "read as decimal marks");
    noted(
        &dataset("400,class\n".to_owned() + &"1,a\n2,b\n".repeat(3), json!({})).unwrap().notes,
        "only the first row",
    );
    assert_eq!(dataset("1,2\n3,4\n", json!({})).unwrap().notes, [""; 0]);
}

#[test]
fn columns_are_chosen_by_name_or_index() {
    let text = "y,name,a,b\n1,first one,2,True\n-1,second,3,false\n";
    for keys in [json!({"label": "Y", "ignore": ["name"]}), json!({"label": 0, "ignore": [1]})] {
        gives(text, keys, &[&[2.0, 1.0], &[3.0, 0.0]], &[1.0, -1.0]);
    }
    gives("# y a\n1 2\n3 4\n", json!({"label": "y"}), &[&[2.0], &[4.0]], &[1.0, 3.0]);
    refused(dataset(text, json!({})), &[":2:3: column 2 (\"name\")", "\"ignore\": [1]"]);
    refused(dataset(text, json!({"label": "z"})), &["label: no column is named \"z\"", "\"y\", \"name\""]);
    refused(dataset(text, json!({"label": 4})), &["from 0 to 3"]);
    refused(dataset(text, json!({"features": 4})), &["features: this key does not apply"]);
}

#[test]
fn a_gap_is_refused_in_any_row_and_any_column() {
    for gap in ["", "NaN", "nan", "NA", "?", "#N/A", "#DIV/0!", "null", "inf", "1e999", "1.2.3", "12 kg"] {
        for (row, column, header) in (0..32).map(|place| (place % 4, place / 4 % 4, place / 16)) {
            let mut cells = vec![vec!["1.5", "2", "3", "1"]; 4];
            cells[row][column] = gap;
            let lines: Vec<String> = cells.iter().map(|row| row.join(",") + "\n").collect();
            let text = "a,b,c,d\n".repeat(header) + &lines.concat();
            refused(dataset(&text, json!({})), &[&format!(":{}:", row + header + 1)]);
        }
    }
    refused(dataset("a,b,y\n1,2,\n3,4,\n", json!({})), &[":2:5:", "missing"]);
    refused(dataset("NA,NA\n1,2\n3,4\n", json!({})), &[":1:1:", "missing"]);
    refused(dataset("1\t\t3\n4\t5\t6\n", json!({})), &[":1:3: column 2", "missing"]);
    refused(dataset("1,a\n2,\n3,b\n4,a\n", json!({})), &[":2:", "missing"]);
}

#[test]
fn ambiguity_is_refused_until_a_key_settles_it() {
    let sizes_first = "2,2,no,yes\n1.5,2,3,0\n4,5,6,1\n";
    refused(dataset(sizes_first, json!({})), &[":1:5:", "\"skip\": 1"]);
    for keys in [json!({"skip": 1}), json!({"header": true})] {
        gives(sizes_first, keys, &[&[1.5, 2.0, 3.0], &[4.0, 5.0, 6.0]], &[0.0, 1.0]);
    }
    let counted = "0,1,2\n1.5,2,1\n";
    refused(dataset(counted, json!({})), &["\"header\""]);
    gives(counted, json!({"header": true}), &[&[1.5, 2.0]], &[1.0]);
    gives(counted, json!({"header": false}), &[&[0.0, 1.0], &[1.5, 2.0]], &[2.0, 1.0]);
    let grouped = "1.234;1\n17;0\n";
    refused(dataset(grouped, json!({})), &[":1:1:", "1.234 or 1234", "\"decimal\""]);
    gives(grouped, json!({"decimal": ","}), &[&[1234.0], &[17.0]], &[1.0, 0.0]);
    gives(grouped, json!({"decimal": "."}), &[&[1.234], &[17.0]], &[1.0, 0.0]);
    gives("1.234,5;1\n1 000;0\n", json!({}), &[&[1234.5], &[1000.0]], &[1.0, 0.0]);
    refused(dataset("\"1,234\",1\n2,0\n", json!({})), &["ambiguous"]);
    refused(dataset("1,5;1\n2.5;0\n", json!({})), &[":2:1:", "decimal mark"]);
    refused(dataset(format!("{CSV}{CSV}"), json!({})), &[":5:1:", "header comes again"]);
    refused(
        dataset("x,y\n1,5,0\n2,5,1\n", json!({})),
        &[":1:1: the header names 2 columns, but the rows have 3"],
    );
    refused(dataset("a,b,y\n1,5\n2,6\n", json!({})), &[":2:4: a value is missing"]);
    refused(dataset("a,b,y\n", json!({})), &["no rows of data"]);
    refused(dataset("1,2,3\n4,5,6,7\n8,9,1\n", json!({})), &[":2:7:", "too many"]);
}

#[test]
fn libsvm_files_count_from_one_or_from_zero() {
    let rows: [&[f64]; 4] =
        [&[0.5, 0.0, -2.0, 0.0], &[0.0, 1.25, 0.0, 0.0], &[0.0; 4], &[4.0, 0.0, 0.0, 0.001]];
    let from_zero = "1 0:0.5 2:-2\n-1 1:1.25\n-1\n1 0:4 3:1e-3\n";
    for (text, first_index) in [
        (LIBSVM.to_owned(), 1),
        (from_zero.to_owned(), 0),
        (LIBSVM.replace('.', ","), 1),
        (LIBSVM.replace(' ', " \t").replace('\n', " # a remark: 5:5\n\n"), 1),
        (LIBSVM.replace("+1 ", "+1 qid:3 "), 1),
        (format!("Our data, run 3\n# made up\n{LIBSVM}"), 1),
    ] {
        assert_eq!(gives(text, json!({}), &rows, &[1.0, -1.0, -1.0, 1.0]).first_index, first_index);
    }
    gives(
        "b 1:2\na\n",
        json!({"first_index": 0, "features": 3}),
        &[&[0.0, 2.0, 0.0], &[0.0; 3]],
        &[1.0, 0.0],
    );
    refused(dataset(from_zero, json!({"first_index": 1})), &[":1:3:"]);
    refused(dataset(LIBSVM, json!({"features": 3})), &[":4:8:", "at least 4"]);
}

#[test]
fn faults_in_libsvm_files_are_placed() {
    for (line, expected) in [
        ("1 3:1 2:1", ":5:7: the indices are out of order"),
        ("1 3:1 3:1", ":5:7: the index 3 comes twice"),
        ("1 3:nan", ":5:5: feature 3: \"nan\" marks a missing value"),
        ("1 3:", ":5:5: feature 3: a value is missing"),
        ("1 3", ":5:3: \"3\" is not an index:value pair"),
        ("1 -3:1", ":5:3: the index"),
        ("1 1000000000000000:1", "limit of 100000000"),
        ("3:1", ":5:1: this row has no label"),
        ("1,2 3:1", "multi-label"),
        ("nan 3:1", ":5:1: the label"),
        ("#N/A 3:1", ":5:1: the label"),
        ("yes 3:1", ":5:1: the label \"yes\" is not a number"),
    ] {
        refused(dataset(format!("{LIBSVM}{line}\n"), json!({})), &[expected]);
    }
}

#[test]
fn idx_pixels_are_scaled_and_labels_come_from_their_own_file() {
    let images = idx(&[2, 1, 2], &[0, 255, 51, 0]);
    let labels = [idx(&[2], &[7, 3]), npy("|u1", "(2,)", false, &[7, 3]), b"label\n7\n3\n".to_vec()];
    for labels in labels {
        with_file(labels, |path| {
            gives(&images, json!({"labels": path}), &[&[0.0, 1.0], &[0.2, 0.0]], &[7.0, 3.0])
        });
    }
    refused(dataset(&images, json!({})), &["\"labels\""]);
    refused(dataset(idx(&[2], &[7, 3]), json!({})), &["as labels do"]);
    refused(
        with_file(idx(&[3], &[1, 2, 3]), |path| dataset(&images, json!({"labels": path}))),
        &["3 labels", "2 rows"],
    );
    refused(dataset(idx(&[u32::MAX; 3], &[1]), json!({})), &["the header promises"]);
}

#[test]
fn npy_arrays_are_read_in_either_order_and_any_type() {
    let (rows, labels): ([&[f64]; 2], _) = ([&[1.0, -2.0], &[4.0, 5.0]], [3.0, 6.0]);
    let by_rows = [1, -2, 3, 4, 5, 6i16];
    for array in [
        npy("<f8", "(2, 3)", false, &doubles(&by_rows.map(f64::from))),
        npy("<f8", "(2, 3)", true, &doubles(&[1.0, 4.0, -2.0, 5.0, 3.0, 6.0])),
        npy(">i2", "(2, 3)", false, by_rows.map(i16::to_be_bytes).as_flattened()),
        npy("<f4", "(2L, 3L)", false, by_rows.map(|n| f32::from(n).to_le_bytes()).as_flattened()),
    ] {
        gives(&array, json!({}), &rows, &labels);
        gives(&array, json!({"label": 0, "ignore": [1]}), &[&[3.0], &[6.0]], &[1.0, 4.0]);
    }
    refused(
        dataset(npy("<f8", "(1, 2)", false, &doubles(&[1.0, f64::NAN])), json!({})),
        &["row 0, column 1", "NaN"],
    );
    refused(dataset(npy("<f8", "(1000000000000, 2)", false, &[0; 16]), json!({})), &["promises"]);
    refused(dataset(npy("|O", "(1, 2)", false, &[0; 16]), json!({})), &["astype"]);
}
