// A tab with the order desk in it, for the tests to drive.

import { eventually } from './site.js';

export const ANCHOR = '00000000-0000-0000-0000-000000000002';

export class Desk {
  constructor(page) {
    this.page = page;
  }

  static async open(context, address = '/') {
    const page = await context.newPage();
    await page.goto(address);
    return new Desk(page);
  }

  static async atAnchor(context) {
    const desk = await Desk.open(context, `/#${ANCHOR}`);
    await desk.button('No. 1005').waitFor();
    await desk.lists((names) => names.length, 12);
    return desk;
  }

  button = (name) => this.page.getByRole('button', { name, exact: true });
  press = (name) => this.button(name).click();
  field = (label) => this.page.getByRole('region', { name: 'Customer' }).getByLabel(label);
  row = (heading) => this.page.getByRole('rowheader', { name: heading }).locator('..');
  cell = (heading, label) => this.row(heading).getByLabel(label);
  sees = (text) => this.page.getByText(text).first().waitFor();
  says = (status) => eventually(() => this.page.getByRole('status').textContent(), status);
  holds = (input, value) => eventually(() => input.inputValue(), value);
  lists = (pick, expected) =>
    eventually(async () => pick(await this.page.locator('nav a').allTextContents()), expected);

  /** What is written below a field, which is also its description to a screen reader. */
  async notes(input, expected) {
    const notes = this.page.locator(`#${await input.getAttribute('aria-describedby')} small`);
    await eventually(() => notes.allTextContents(), expected);
  }

  hasFocus = (element) => eventually(() => element.evaluate((self) => self === document.activeElement), true);
  dialog = () => this.page.getByRole('dialog');
  remove = (product) => this.row(product).getByRole('button', { name: 'Remove' });

  async addLine(product) {
    await this.page.getByLabel('Product to add').selectOption({ label: product });
    await this.press('Add line');
  }

  async save() {
    await this.press('Save');
    await this.says('All changes saved');
  }

  /** Reloads once the browser's storage has an edit, as it does within moments of the keystroke. */
  async reloadAfterStoring(text) {
    await eventually(
      async () => JSON.stringify(await this.page.context().storageState({ indexedDB: true })).includes(text),
      true,
    );
    await this.page.reload();
  }
}

export const anchor = async (stored) => (await stored('Customers', { CustomerID: ANCHOR }))[0];
export const order = async (stored, OrderID) => (await stored('Orders', { OrderID }))[0];

/** Two clerks at order No. 1005. With `isDeaf`, the first hears of nothing that the second saves. */
export async function twoClerks({ context, profile }, isDeaf) {
  const [mine, theirs] = [await Desk.atAnchor(context), await Desk.atAnchor(await profile())];
  if (isDeaf) {
    await context.route('**/Sync', () => {});
    await mine.reloadAfterStoring('Heather Honey');
  }
  for (const desk of [mine, theirs]) await desk.press('No. 1005');
  return [mine, theirs];
}
