//! A figure as a PDF of one page, with its font inside. It is made from the figure's SVG, of which it knows
//! only the few elements and attributes that our drawings use.

mod letters;
mod paint;
mod painter;

use std::collections::BTreeSet;
use std::io::Write;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use pdf_writer::{Filter, Finish, Name, Pdf, Rect, Ref, TextStr};

use crate::{Error, Result};
use painter::Painter;

/// `width` is in points. Characters that the font lacks are added to `lacking`.
pub(in crate::report) fn pdf(svg: &str, width: f64, lacking: &mut BTreeSet<char>) -> Result<Vec<u8>> {
    let document = roxmltree::Document::parse(svg).map_err(failed)?;
    let root = document.root_element();
    let mut attributes = root.descendants().flat_map(|node| node.attributes());
    if let Some(unknown) =
        attributes.find(|attribute| !paint::ATTRIBUTES.split(' ').any(|known| known == attribute.name()))
    {
        return Err(failed(format!("the attribute {} is not painted", unknown.name())));
    }
    let zoom = width as f32 / paint::number(root, "width");
    let height = zoom * paint::number(root, "height");
    let mut painter = Painter::new(lacking);
    // In SVG, y runs downwards.
    painter.content.transform([zoom, 0.0, 0.0, -zoom, 0.0, height]);
    painter.draw(root, &paint::Paint::default());

    let mut pdf = Pdf::new();
    // The oldest version with transparency, which every pdflatex and publisher takes.
    pdf.set_version(1, 4);
    let mut next = Ref::new(1);
    let [catalog, pages, page, content, info] = [(); 5].map(|()| next.bump());
    pdf.catalog(catalog).pages(pages);
    pdf.pages(pages).kids([page]).count(1);
    pdf.document_info(info)
        .title(TextStr(root.attribute("aria-label").unwrap_or_default()))
        .producer(TextStr("saddlenet"));
    pdf.stream(content, &deflated(&painter.content.finish())?).filter(Filter::FlateDecode);
    let font = painter.letters.embed(&mut pdf, &mut next)?;
    let mut page = pdf.page(page);
    page.parent(pages).media_box(Rect::new(0.0, 0.0, width as f32, height)).contents(content);
    let mut resources = page.resources();
    resources.fonts().pair(letters::RESOURCE, font);
    let mut states = resources.ext_g_states();
    for (place, &[fill, stroke]) in painter.opacities.iter().enumerate() {
        let mut state = states.insert(Name(painter::state_name(place).as_bytes())).dict();
        state.pair(Name(b"ca"), fill).pair(Name(b"CA"), stroke);
    }
    states.finish();
    resources.finish();
    page.finish();
    Ok(pdf.finish())
}

fn failed(error: impl std::fmt::Display) -> Error {
    Error::failure(format!("cannot make a PDF of the figure: {error}"))
}

fn deflated(bytes: &[u8]) -> Result<Vec<u8>> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).map_err(failed)
}
