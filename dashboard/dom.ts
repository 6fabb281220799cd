// All that the page shows is built here, from text nodes, so a name can never become markup.

export type Content = string | Node;

export function byId<T extends HTMLElement = HTMLElement>(id: string): T {
  return document.getElementById(id) as T;
}

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string,
  ...contents: Content[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...contents);
  return made;
}

/** A click on it selects the node. */
export function nodeLink(id: string): HTMLElement {
  const link = element("button", "link", id);
  link.dataset.node = id;
  return link;
}

export function table(head: string[], rows: Content[][]): HTMLElement {
  const cell = (content: Content): HTMLElement =>
    element("td", typeof content === "string" && content.length <= 12 ? "figure" : "", content);
  const headings = element("tr", "", ...head.map((text) => element("th", "", text)));
  const body = rows.map((row) => element("tr", "", ...row.map(cell)));
  return element("table", "", element("thead", "", headings), element("tbody", "", ...body));
}

/** A table under its title. `count` is how many rows there would be if all were shown. */
export function listing(title: string, head: string[], rows: Content[][], count = rows.length): HTMLElement {
  const shown = count > rows.length ? `${rows.length} of ${count}` : String(count);
  const body = count > 0 ? table(head, rows) : element("p", "quiet", "None.");
  return element("div", "", element("h3", "", count > 0 ? `${title} (${shown})` : title), body);
}

/** Changes only what differs, so that an update takes no click, focus or selection from the reader. */
export function update(parent: Node, wanted: Node[]): void {
  wanted.forEach((node, index) => {
    const present = parent.childNodes[index];
    if (!present) parent.appendChild(node);
    else if (node.cloneNode().isEqualNode(present.cloneNode())) update(present, [...node.childNodes]);
    else parent.replaceChild(node, present);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild?.remove();
}

export function onSubmit(formId: string, act: (field: HTMLInputElement) => void): void {
  const form = byId<HTMLFormElement>(formId);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    act(form.elements[0] as HTMLInputElement);
  });
}

export function plural(count: number, noun: string): string {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}
