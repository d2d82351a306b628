package importer

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/google/cel-go/common"
	"github.com/google/cel-go/common/ast"
	"github.com/google/cel-go/common/operators"
	"github.com/google/cel-go/common/types"
	"github.com/google/cel-go/parser"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/trust"
)

// This file reads the part of CEL that a trust can say. It evaluates nothing.

// maxCELText stops variables that each double the one before.
const maxCELText = 4096

var errBeyondTrusts = errors.New("a trust can only compare a claim with a fixed value, by ==, in, startsWith, endsWith or contains")

// claimPath is the keys that lead to a claim.
type claimPath []string

// name is a JSON pointer wherever dots could be read in two ways.
func (p claimPath) name() string {
	if len(p) == 1 && !strings.Contains(p[0], ".") && !strings.HasPrefix(p[0], "/") {
		return p[0]
	}
	var pointer strings.Builder
	for _, key := range p {
		pointer.WriteString("/" + strings.NewReplacer("~", "~0", "/", "~1").Replace(key))
	}
	return pointer.String()
}

// celText is a fixed text, or a claim with fixed text around it.
type celText struct {
	before string
	claim  claimPath // nil for a fixed text
	after  string
}

func (t celText) isClaim() bool { return t.claim != nil && t.before == "" && t.after == "" }

// equals returns what the claims must be for t to be text.
func (t celText) equals(text string) ([]conditions, error) {
	if t.claim == nil {
		return always(t.before == text), nil
	}
	value, begins := strings.CutPrefix(text, t.before)
	value, ends := strings.CutSuffix(value, t.after)
	if !begins || !ends {
		return nil, nil
	}
	return only(t.claim, "", value, "")
}

// conditions are a trust's claims. A list of them stands for any of its items.
type conditions map[string]condition

type condition struct {
	pattern string
	// ofItem says that the claim is a list, which can meet two conditions that no one value could.
	ofItem bool
}

func always(holds bool) []conditions {
	if holds {
		return []conditions{{}}
	}
	return nil
}

func only(claim claimPath, before, value, after string) ([]conditions, error) {
	if strings.Contains(value, "*") {
		return nil, errors.New("a * in a value would match any text here")
	}
	return []conditions{{claim.name(): {pattern: before + value + after}}}, nil
}

func listHolds(list claimPath, item string) ([]conditions, error) {
	found, err := only(list, "", item, "")
	if err == nil {
		found[0][list.name()] = condition{pattern: item, ofItem: true}
	}
	return found, err
}

// both returns the conditions under which one of a and one of b hold.
func both(a, b []conditions) (all []conditions, err error) {
	if len(a)*len(b) > maxAlternatives {
		return nil, fmt.Errorf("it has more than %d alternatives", maxAlternatives)
	}
	for _, first := range a {
	pairs:
		for _, second := range b {
			merged := maps.Clone(first)
			for name, c := range second {
				other, twice := first[name]
				if strings.Contains(c.pattern, "*") && twice {
					c, other = other, c
				}
				switch {
				case !twice || c == other:
				case strings.Contains(c.pattern, "*") || c.ofItem || other.ofItem:
					return nil, fmt.Errorf("a trust has one pattern for the claim %.60q, and this needs two", name)
				case !trust.Matches(other.pattern, c.pattern):
					continue pairs
				}
				merged[name] = c
			}
			all = append(all, merged)
		}
	}
	return all, nil
}

// celScope is what the expressions of one issuer can name.
type celScope struct {
	issuer    string
	variables map[string]celText
}

func parseCEL(expression string) (ast.Expr, error) {
	p, err := parser.NewParser()
	if err != nil {
		return nil, err
	}
	tree, problems := p.Parse(common.NewTextSource(expression))
	if len(problems.GetErrors()) > 0 {
		return nil, errors.New("it is not valid CEL")
	}
	return tree.Expr(), nil
}

// readCEL parses an expression and hands it to read.
func readCEL[T any](expression string, read func(ast.Expr) (T, error)) (value T, err error) {
	e, err := parseCEL(expression)
	if err != nil {
		return value, err
	}
	return read(e)
}

func (s celScope) text(e ast.Expr) (celText, error) {
	switch call := e.AsCall(); {
	case e.Kind() == ast.LiteralKind:
		if text, ok := e.AsLiteral().(types.String); ok {
			return celText{before: string(text)}, nil
		}
	case e.Kind() == ast.SelectKind:
		return s.member(e.AsSelect().Operand(), e.AsSelect().FieldName())
	case call.FunctionName() == operators.Index:
		if key, err := s.fixed(call.Args()[1]); err == nil {
			return s.member(call.Args()[0], key)
		}
	case call.FunctionName() == operators.Add:
		left, leftErr := s.text(call.Args()[0])
		right, rightErr := s.text(call.Args()[1])
		switch {
		case leftErr != nil || rightErr != nil:
		case len(left.before)+len(left.after)+len(right.before)+len(right.after) > maxCELText:
			return celText{}, fmt.Errorf("it makes a text of more than %d bytes", maxCELText)
		case left.claim == nil:
			right.before = left.before + right.before
			return right, nil
		case right.claim == nil:
			left.after += right.before
			return left, nil
		}
	}
	return celText{}, errBeyondTrusts
}

func (s celScope) member(of ast.Expr, key string) (celText, error) {
	switch name := of.AsIdent(); {
	case name == "claims" && key == "iss":
		return celText{before: s.issuer}, nil
	case name == "claims":
		return celText{claim: claimPath{key}}, nil
	case name == "vars":
		if value, ok := s.variables[key]; ok {
			return value, nil
		}
	default:
		if outer, err := s.text(of); err == nil && outer.isClaim() {
			return celText{claim: append(slices.Clone(outer.claim), key)}, nil
		}
	}
	return celText{}, errBeyondTrusts
}

func (s celScope) fixed(e ast.Expr) (string, error) {
	t, err := s.text(e)
	if err != nil || t.claim != nil {
		return "", errBeyondTrusts
	}
	return t.before, nil
}

// fixedList reads a list of fixed texts.
func (s celScope) fixedList(e ast.Expr) (list []string, err error) {
	if e.Kind() != ast.ListKind {
		return nil, errBeyondTrusts
	}
	for _, item := range e.AsList().Elements() {
		text, err := s.fixed(item)
		if err != nil {
			return nil, err
		}
		list = append(list, text)
	}
	return list, nil
}

// wildcards go before and after the argument of a method.
var wildcards = map[string][2]string{"startsWith": {"", "*"}, "endsWith": {"*", ""}, "contains": {"*", "*"}}

// conditions returns those under which e is true.
func (s celScope) conditions(e ast.Expr) ([]conditions, error) {
	call := e.AsCall()
	args := call.Args()
	switch name := call.FunctionName(); name {
	case operators.LogicalAnd, operators.LogicalOr:
		left, leftErr := s.conditions(args[0])
		right, rightErr := s.conditions(args[1])
		if err := cmp.Or(leftErr, rightErr); err != nil || name == operators.LogicalOr {
			return append(left, right...), err
		}
		return both(left, right)
	case operators.Equals:
		if found, err := s.equal(args[0], args[1]); !errors.Is(err, errBeyondTrusts) {
			return found, err
		}
		return s.equal(args[1], args[0])
	case operators.In:
		if args[1].Kind() != ast.ListKind {
			list, listErr := s.text(args[1])
			if item, err := s.fixed(args[0]); err == nil && listErr == nil && list.isClaim() {
				return listHolds(list.claim, item)
			}
			return nil, errBeyondTrusts
		}
		var all []conditions
		for _, item := range args[1].AsList().Elements() {
			found, err := s.equal(args[0], item)
			if err != nil {
				return nil, err
			}
			all = append(all, found...)
		}
		return all, nil
	}
	if around, ok := wildcards[call.FunctionName()]; ok && call.IsMemberFunction() && len(args) == 1 {
		subject, subjectErr := s.text(call.Target())
		if value, err := s.fixed(args[0]); err == nil && subjectErr == nil && subject.isClaim() {
			return only(subject.claim, around[0], value, around[1])
		}
	}
	return nil, errBeyondTrusts
}

func (s celScope) equal(subject, value ast.Expr) ([]conditions, error) {
	t, err := s.text(subject)
	if err != nil {
		return nil, err
	}
	if value.Kind() == ast.LiteralKind && t.isClaim() {
		switch literal := value.AsLiteral().(type) {
		case types.Bool:
			return t.equals(strconv.FormatBool(bool(literal)))
		case types.Int:
			return t.equals(strconv.FormatInt(int64(literal), 10))
		}
	}
	text, err := s.fixed(value)
	if err != nil {
		return nil, err
	}
	return t.equals(text)
}
