const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;
let fileEvents;

async function start() {
  const command = vscode.workspace.getConfiguration("regime").get("command");
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "regime" }));
  client = new LanguageClient("regime", "Regime", { command, args: ["lsp"] }, { documentSelector, synchronize: { fileEvents } });
  try {
    await client.start();
  } catch {
    client = undefined;
    vscode.window.showErrorMessage(
      `Could not run "${command} lsp". Install regime-engine, or put the program's full path in the setting regime.command.`,
    );
  }
}

exports.activate = (context) => {
  fileEvents = vscode.workspace.createFileSystemWatcher("**/*.{regime,csv,tsv,xlsx,xls,ods}");
  context.subscriptions.push(
    fileEvents,
    vscode.workspace.onDidChangeConfiguration(async (change) => {
      if (change.affectsConfiguration("regime.command")) {
        await client?.stop();
        await start();
      }
    }),
  );
  return start();
};

exports.deactivate = () => client?.stop();
