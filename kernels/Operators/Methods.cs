using System.Collections.Concurrent;
using System.Reflection;

namespace FsiDsl.Kernels;

/// <summary>Finds the vector intrinsics that emitted code calls.</summary>
internal static class Methods
{
    private static readonly ConcurrentDictionary<(Type, string, Type), MethodInfo> Known = new();

    public static string NameOf(Operation operation) =>
        operation switch
        {
            Operation.Add => "op_Addition",
            Operation.Subtract => "op_Subtraction",
            Operation.Multiply => "op_Multiply",
            Operation.Divide => "op_Division",
            _ => operation.ToString(),
        };

    public static MethodInfo Find(Type owner, string name, Type number, Type[] parameters) =>
        Known.GetOrAdd((owner, name, number), _ =>
            owner
                .GetMember(name, BindingFlags.Public | BindingFlags.Static)
                .Cast<MethodInfo>()
                .OrderBy(method => method.IsGenericMethodDefinition)
                .Select(method => method.IsGenericMethodDefinition ? method.MakeGenericMethod(number) : method)
                .First(method =>
                    method.GetParameters().Select(parameter => parameter.ParameterType).SequenceEqual(parameters)
                )
        );
}
