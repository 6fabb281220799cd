// Takes a node's own report into the view, and tells the services that depend on it.

import type { ReiArchive } from "../../../ports/storage.js";
import type { AttachmentState, HandoverRecord } from "../../../protocol/control/between-controllers.js";
import type { Up } from "../../../protocol/control/messages.js";
import type { KnownNode } from "../../view/known-node.js";
import type { ServiceContext } from "../context.js";
import { place } from "./placement.js";
import { ServerList } from "./servers.js";

/** The services that act on a report or a summary. */
export interface ReportReaders {
  sessions: { fitLedger(): void };
  revocations: { compare(number: number, reply: (message: { type: "revocations"; list: Buffer }) => void): void };
  guidance: { observe(node: KnownNode): void } | undefined;
  radioMap: { handleReport(node: KnownNode, report: Up<"report">): void };
  routes: { handleReport(node: KnownNode): void };
  handovers: { apply(vehicle: KnownNode, state: AttachmentState): void };
  attachments: { note(record: HandoverRecord): void };
}

export function serveReports(context: ServiceContext, archive: ReiArchive, readers: ReportReaders): void {
  const { view, federation, handlers, send } = context;
  const servers = new ServerList(context);
  handlers.onUplink("report", (node, report) => {
    if (node.reportedAtMs === -Infinity) archive.rememberName(node.address, node.certificate.id);
    const { wiring } = view;
    view.update(node, report);
    if (view.wiring !== wiring) readers.sessions.fitLedger();
    place(context, node);
    servers.handleReport(node, report);
    federation.changed(node, "report");
    readers.revocations.compare(report.revocations ?? 0, (reply) => send(node, reply));
    readers.guidance?.observe(node);
    readers.radioMap.handleReport(node, report);
    readers.routes.handleReport(node);
  });
}
