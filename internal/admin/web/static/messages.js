// The message ids with which IBM i turns a sign-on down, in words. The host's own text is not
// used, since it may repeat a password that was typed in the wrong field.

const meanings = new Map([
  ['CPF1107', 'The password is wrong'],
  ['CPF1109', 'The user may not use the subsystem'],
  ['CPF1110', 'The user may not use this workstation'],
  ['CPF1116', 'The sign-on is not valid, and one more failure varies the device off'],
  ['CPF1118', 'The user has no password, and so cannot sign on'],
  ['CPF1120', 'There is no such user, or the password is wrong'],
  ['CPF1133', 'That is not a valid user name'],
  ['CPF1296', 'The user or the password was left empty'],
  ['CPF1392', 'The password is wrong, and one more failure disables the profile'],
  ['CPF1393', 'The profile has been disabled'],
  ['CPF1394', 'The profile is disabled, and cannot sign on'],
]);

/**
 * Says why a sign-on failed.
 * @param {string} [code] is the host's message id or startup code, if it gave one
 */
export function whyRefused(code) {
  // A startup code's meaning depends on how the client signed on, and the startup event has it.
  return code ? `${meanings.get(code) ?? 'The host turned it down'} (${code})` : 'The host gave no message id';
}
