package console

import "net/url"

// addedParam holds the id of the grant or binding that has just been added.
const addedParam = "added"

// backWith leads back from a form, to a page that shows the warning of what it added. The address
// holds an id and not the words, so that a link cannot make the console say just anything.
func (v *visit) backWith(list, id, warning string) string {
	back, err := url.Parse(v.back(list))
	if err != nil {
		return ""
	}
	if warning == "" {
		id = ""
	}
	return amend(back.Path, back.Query(), addedParam, id)
}

// addedWarning is what [visit.backWith] left to be told. What the viewer may not read has none.
func (v *visit) addedWarning() string {
	id := v.param(addedParam)
	switch done := Root + v.param(doneParam); {
	case id == "":
	case done == newGrantPath:
		g, _ := v.Manager.Grant(v.ctx, v.caller, id)
		return g.Warning
	case done == newBindingPath:
		b, _ := v.Manager.Binding(v.ctx, v.caller, id)
		return b.Warning
	}
	return ""
}
